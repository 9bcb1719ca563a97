# MESA Sleep. data/README.md says how to get it.
layout: mesa
path: data/mesa

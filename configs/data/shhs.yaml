# The Sleep Heart Health Study, both visits. data/README.md says how to get it.
layout: shhs
path: data/shhs

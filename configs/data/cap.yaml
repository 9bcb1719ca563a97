# The CAP Sleep Database. data/README.md says how to get it.
layout: cap
path: data/cap

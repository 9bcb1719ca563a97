# ISRUC-Sleep, by its first scorer. data/README.md says how to get it.
layout: isruc
path: data/isruc

# The MIT-BIH Polysomnographic Database. data/README.md says how to get it.
layout: slpdb
path: data/slpdb

# The St Vincent's / UCD Sleep Apnea Database. data/README.md says how to get it.
layout: ucddb
path: data/ucddb

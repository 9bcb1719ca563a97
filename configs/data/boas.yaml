# The PSG nights of Bitbrain Open Access Sleep. data/README.md says how to get it.
layout: boas
path: data/boas

# The PhysioNet/CinC Challenge 2018. data/README.md says how to get it.
layout: cinc2018
path: data/cinc2018

# PAAWS Sleep: home nights with belts and a chest accelerometer. data/README.md says how to get it.
layout: paaws
path: data/paaws

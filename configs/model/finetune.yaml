# For init=MODEL: small steps, and the first pass may already be the one to keep.
lr: 0.0005
min_steps: 25
min_passes: 1
patience: 4

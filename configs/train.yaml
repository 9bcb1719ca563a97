# The keys and their defaults are in sleepnet/experiments/schema.py, and docs/training.md explains
# them. `python train.py --help` lists them all.
defaults:
  - train_schema
  - quiet_hydra
  - _self_
  - data: simulated
  - model: reference
  - logger: csv
  - sweep: null
  - launcher: null

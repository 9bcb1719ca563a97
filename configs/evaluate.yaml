# Without data=..., the cohort is the one that the model's run folder records.
defaults:
  - evaluate_schema
  - quiet_hydra
  - _self_
  - data: null

# @package _global_
# A search in each fold that gives up on a trial once it trails the median of those before it.
defaults:
  - override /sweep: optuna

sweep:
  trials: 40
  pruner:
    _target_: optuna.pruners.MedianPruner
    n_startup_trials: 5
    n_warmup_steps: 3

# @package _global_
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN # as if -m were given
  launcher:
    n_jobs: 2 # each job trains on one core
workers: 1

# @package _global_
# One batch through training, export and evaluation: does it run at all?
fold: 0
trainer:
  fast_dev_run: true
scorers:
  baselines: false
  classical: false

# @package _global_
# One pass, and a table of where its time went.
defaults:
  - fast
  - _self_

trainer:
  fast_dev_run: false
  max_epochs: 1
  profiler: simple

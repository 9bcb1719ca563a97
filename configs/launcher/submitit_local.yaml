# @package _global_
# The Slurm launcher's machinery on this machine, to try a sweep before it goes to a cluster.
defaults:
  - override /hydra/launcher: submitit_local

hydra:
  mode: MULTIRUN # as if -m were given
  launcher:
    timeout_min: 720

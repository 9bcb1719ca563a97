# @package _global_
# The Slurm launcher's machinery on this machine, to try a sweep before it goes to a cluster.
defaults:
  - override /hydra/launcher: submitit_local

hydra:
  launcher:
    timeout_min: 720

# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  mode: MULTIRUN # as if -m were given
  launcher:
    timeout_min: 720
    cpus_per_task: 4
    mem_gb: 8
    max_num_timeout: 10 # a job that runs out of time is queued again, and resumes

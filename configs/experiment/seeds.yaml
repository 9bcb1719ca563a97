# @package _global_
# The reference network against model=best, three seeds each. 'sleepnet runs OUT' compares them.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: reference,best
      seed: 0,1,2

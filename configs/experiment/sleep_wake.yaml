# @package _global_
# Sleep against wake, for recordings made at home, where the time of night says little.
defaults:
  - override /model: best

stages: 2
features:
  clock: false

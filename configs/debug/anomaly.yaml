# @package _global_
# Stops at the operation that first gives a NaN, and names it. Slow.
fold: 0
trainer:
  detect_anomaly: true

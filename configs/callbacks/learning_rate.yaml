# Logs the learning rate, to see what a scheduler does.
learning_rate:
  _target_: lightning.pytorch.callbacks.LearningRateMonitor

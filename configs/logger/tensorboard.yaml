# In each fold's folder: tensorboard --logdir outputs
_target_: lightning.pytorch.loggers.TensorBoardLogger
name: tensorboard
version: "" # one folder, so that a resumed fold continues its curves
default_hp_metric: false

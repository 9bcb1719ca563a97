# A checkpoint of every pass, in the fold's checkpoints/.
every_pass:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  filename: pass{pass:.0f}
  auto_insert_metric_name: false
  enable_version_counter: false
  save_top_k: -1

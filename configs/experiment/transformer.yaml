# @package _global_
# A transformer over the night, from a file outside the package. Copy both files to start your own.
# Its arguments are keys like any other: -m +experiment=transformer model.network.layers=1,2,4
model:
  network:
    _target_: ${configs:}/experiment/transformer.py:NightTransformer
    width: 32
    layers: 2
    heads: 4
    dropout: 0.2
  scheduler:
    _target_: torch.optim.lr_scheduler.LinearLR
    start_factor: 0.1
    total_iters: 50
  scheduler_interval: step
  weight_decay: 0.05
  batch_size: 8

# The most accurate on our real nights (docs/results.md), for about three times the training time.
dense_layers: 1
recurrent_units: 32
bidirectional: true
members: 4
lr: 0.003
batch_size: 8
crop_epochs: 200
min_steps: 75

# The most accurate on our real nights (docs/results.md), for two to three times the training time.
dense_layers: 1
recurrent_units: 32
bidirectional: true
members: 8
linear_share: 0.5
night_levels: true
lr: 0.003
batch_size: 4
crop_epochs: 200
min_steps: 75
min_passes: 4
decision_balance: 0.4
dropout: 0.2
input_noise: 0.4
level_shift: 0.2

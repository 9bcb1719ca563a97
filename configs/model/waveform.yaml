# An encoder for each signal that the nights have, beside the features, and a GRU over the night.
# For waveforms alone add features.breathing=false features.movement=false.
# For dilated convolutions in place of the GRU add model.recurrent_layers=0 model.dilated_layers=6.
waveforms: [belts, flow, spo2, pulse, acceleration]
dense_layers: 1
recurrent_units: 32
activation: tanh
bidirectional: true
lr: 0.003
weight_decay: 0.05
batch_size: 4
crop_epochs: 120
dropout: 0.2

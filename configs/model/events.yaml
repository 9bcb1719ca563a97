# A detector of apnoeas and hypopnoeas, for nights with scored events. They need no stages.
# To learn both, use model=waveform 'model.heads=[stages,events]' instead.
heads: [events]
waveforms: [belts, flow, spo2, pulse]
encoder_channels: 24
dense_layers: 1
recurrent_layers: 0
dilated_layers: 2
recurrent_units: 24
lr: 0.005
weight_decay: 0.05
crop_epochs: 40
dropout: 0.1
sensor_dropout: 0.2

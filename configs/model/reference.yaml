dense_layers: 3
dense_units: 70
recurrent_layers: 1
recurrent_units: 50
activation: relu
bidirectional: false

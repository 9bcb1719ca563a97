# One search for each fold, evaluated on that fold's validation people alone.
trials: 20
# Keys are those of model.*, or trainer.* and callbacks.* in full. A list holds choices; low and high give a range.
space:
  lr: {low: 0.0005, high: 0.008, log: true}
  dropout: {low: 0.0, high: 0.5}
  input_noise: {low: 0.0, high: 1.0}
  level_shift: {low: 0.0, high: 0.8}
  recurrent_units: [25, 50, 100]
  bidirectional: [false, true]

# sleepnet writes its own run folder, so Hydra makes none and keeps no log.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: .
  help:
    app_name: sleepnet

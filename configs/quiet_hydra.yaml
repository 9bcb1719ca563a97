# sleepnet writes its own run folder, so Hydra makes none and keeps no log.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: .
  help:
    app_name: sleepnet
    template: |
      Settings are given as key=value, for example:
        python train.py data=folder data.path=DIR fold=all
        python train.py -m fold=0,1,2,3,4 model.lr=0.001,0.003 launcher=joblib
        python evaluate.py ckpt=RUN_FOLDER

      Groups (group=choice):

      $APP_CONFIG_GROUPS
      Keys, with their present values (see docs/training.md and docs/evaluation.md):

      $CONFIG

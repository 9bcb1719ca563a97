# The keys and their defaults are in sleepnet/experiments/config/schema.py, and
# docs/reference/config.md explains them. `python train.py --help` lists them all.
defaults:
  - train_schema
  - _self_
  - data: simulated
  - model: reference
  - trainer: cpu
  - logger: csv
  - sweep: null
  - launcher: null

hydra:
  help:
    app_name: sleepnet
    template: |
      Settings are given as key=value, for example:
        python train.py data=folder data.path=DIR fold=all
        python train.py +experiment=sleep_wake +debug=fast
        python train.py -m fold=0,1,2,3,4 model.lr=0.001,0.003 launcher=joblib

      Groups (group=choice):

      $APP_CONFIG_GROUPS
      Keys, with their present values (see docs/reference/config.md):

      $CONFIG

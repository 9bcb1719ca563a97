# Without data=..., the cohort is the one that the model's run folder records.
defaults:
  - evaluate_schema
  - _self_
  - data: null

hydra:
  help:
    app_name: sleepnet
    template: |
      Settings are given as key=value, for example:
        python evaluate.py ckpt=RUN_FOLDER
        python evaluate.py ckpt=model.npz data=folder data.path=DIR

      data= takes the choices of train.py. Without it, the run's own cohort is evaluated.

      Keys, with their present values (see docs/methods/evaluation.md):

      $CONFIG

# All runs in one store, by default a file in the working folder: mlflow ui
_target_: lightning.pytorch.loggers.MLFlowLogger
experiment_name: sleepnet
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,'sqlite:///mlflow.db'}

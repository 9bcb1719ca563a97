name: wandb
project: sleepnet

"""`sleepnet train`, which `train.py` also runs."""

from sleepnet.experiments.launch import launch


def run(overrides: list[str]) -> int:
    return launch("train", overrides)

"""`sleepnet evaluate`, which `evaluate.py` also runs."""

from sleepnet.experiments.launch import launch


def run(overrides: list[str]) -> int:
    return launch("evaluate", overrides)

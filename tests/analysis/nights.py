"""Hypnograms written out in short, as in `night("W*4 N2*10 R ?")`."""

from sleepnet import Hypnogram, Stage

_SHORT = {"W": "WAKE", "R": "REM", "N": "NREM", "S": "SLEEP", "?": "UNSCORED"}


def night(runs, **fields):
    stages = []
    for run in runs.split():
        name, _, epochs = run.partition("*")
        stages += [Stage[_SHORT.get(name, name)]] * int(epochs or 1)
    return Hypnogram.from_stages(stages, **fields)

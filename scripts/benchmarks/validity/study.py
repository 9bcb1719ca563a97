"""Four networks on the real nights of ICHI14, with three seeds each, in one comparison table.

It trains 60 folds. They are kept in the given folder, so a second call carries on:
`python -m scripts.benchmarks.study [DIR]`.
"""

import sys
from pathlib import Path

import sleepnet
from scripts.benchmarks.runs import ichi14_as_edf, train
from sleepnet.experiments.runs.folder import ENSEMBLE_FILE, METRICS_FILE

_NETWORKS = {
    "reference": "model=reference",
    "best": "model=best",
    "waveform": "model=waveform",
    "transformer": "+experiment=transformer",
}
_SEEDS = (0, 1, 2)
# The second is the best classical scorer on these very nights, which favours it.
_BASELINES = ("gradient-boosting", "sadeh-refit")


def main() -> None:
    root = Path(sys.argv[1] if len(sys.argv) > 1 else "outputs/study").absolute()
    nights = ("data=folder", f"data.path={ichi14_as_edf(root / 'edf')}")
    folders = []
    for name, network in _NETWORKS.items():
        for seed in _SEEDS:
            folders.append(out := root / "runs" / f"{name}-{seed}")
            # The ensemble is written only when every fold has finished.
            if not all((out / file).exists() for file in (ENSEMBLE_FILE, METRICS_FILE)):
                print(f"Training {out.name}", file=sys.stderr, flush=True)
                train(out, *nights, network, f"seed={seed}", "fold=all")
    print(sleepnet.compare_runs(*folders, scorers=_BASELINES, against="reference"))


if __name__ == "__main__":
    main()

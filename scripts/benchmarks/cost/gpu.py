"""A training pass on a GPU, beside the same pass on one core. The nights are simulated."""

import json
import os
import sys
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import torch

import sleepnet
from scripts.benchmarks.measure import report

_MODELS = ("model=reference", "model=best", "+experiment=transformer", "model=waveform")
_RUN = (
    *("data=simulated", "data.nights=20", "data.hours=8", "fold=0", "trainer.max_epochs=2"),
    *("scorers.classical=false", "scorers.baselines=false"),
)


def main() -> None:
    if not torch.cuda.is_available():
        sys.exit("This benchmark needs a GPU that torch can use.")
    print(torch.cuda.get_device_name())
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SLEEPNET_CACHE"] = str(Path(scratch, "cache"))
        for index, model in enumerate(_MODELS):
            cpu_s, gpu_s = (
                _seconds_a_pass(model, trainer, Path(scratch, f"{trainer}{index}"))
                for trainer in ("cpu", "gpu")
            )
            report(f"{model}: a pass on one core, s", cpu_s)
            report("  times faster on the GPU", cpu_s / gpu_s)


def _seconds_a_pass(model: str, trainer: str, out: Path) -> float:
    """The quicker pass, since the first also loads the GPU's kernels."""
    with redirect_stdout(StringIO()):
        sleepnet.train(*_RUN, model, f"trainer={trainer}", f"out={out}")
    return json.loads((out / "fold0" / "run.json").read_text(encoding="utf-8"))["seconds_a_pass"]


if __name__ == "__main__":
    main()

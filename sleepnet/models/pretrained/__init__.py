"""The models that come with sleepnet. Each is a model file here, with its card beside it."""

from pathlib import Path

SHIPPED = "belt-minutes"
SHIPPED_FILE = Path(__file__).with_name(f"{SHIPPED}.npz")
DETECTOR = "oximetry-events"
DETECTOR_FILE = Path(__file__).with_name(f"{DETECTOR}.npz")
# What `--scorer` is when it is not given. As a model's name, it means the shipped one.
DEFAULT = "default"


def pretrained_file(name: str) -> Path | None:
    """The model file that a name stands for, if any."""
    files = {SHIPPED: SHIPPED_FILE, DEFAULT: SHIPPED_FILE, DETECTOR: DETECTOR_FILE}
    return files.get(name.casefold())

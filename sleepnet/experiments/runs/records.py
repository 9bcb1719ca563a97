"""`run.json`: what a fold was trained from, enough to repeat it and to recognise it again."""

import hashlib
import json
import platform
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import sleepnet
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.evaluation.splits import Split
from sleepnet.experiments.config.schema import DataConfig, SharedConfig, TrainConfig
from sleepnet.io.storage.atomic import plain

RECORD_FILE = "run.json"
RECORD_VERSION = 1
_MAX_BYTES = 64 << 20
_PACKAGES = ("numpy", "scipy", "mne", "torch", "lightning", "hydra-core", "scikit-learn")
# These say where and how a run is carried out, and do not change what comes of it.
_CIRCUMSTANCES = (
    *("out", "overwrite", "workers", "cache", "allow_plugins", "fold"),
    *("logger.", "sweep.trials", "sweep.worker"),
)

Record = dict[str, Any]


def new_record(config: TrainConfig, fold: str, split: Split, nights: Sequence[Night]) -> Record:
    hashes = {
        night.name: {
            "person": night.person,
            "recording": night.content_hash,
            "hypnogram": hashlib.sha256(night.expert.codes.tobytes()).hexdigest(),
        }
        for night in nights
    }
    return {
        "format_version": RECORD_VERSION,
        "finished": False,
        "fold": fold,
        "seed": config.seed,
        "simulated": any(night.simulated for night in nights),
        "config": asdict(config),
        "code": _code_version(),
        "packages": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
        "split": asdict(split),
        "data_digest": _digest(hashes),
        "data": hashes,
    }


def read_record(folder: Path) -> Record | None:
    """The record of a fold's folder, or None if there is none."""
    path = folder / RECORD_FILE
    if not path.is_file():
        return None
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("too large")
        record = json.loads(path.read_bytes())
        is_later = record["format_version"] > RECORD_VERSION
        if not is_later and not (identity(record) and isinstance(record["finished"], bool)):
            raise ValueError("incomplete")
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: is damaged, or is not sleepnet's. Delete {folder} to train that fold again."
        ) from error
    if is_later:
        raise InputError(f"{path}: was written by a later sleepnet. Upgrade sleepnet.")
    return record


def settings_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that shape a run's outcome, as `model.lr` and so on."""
    flat = _flattened(config)
    return {
        key: value
        for key, value in flat.items()
        if key not in _CIRCUMSTANCES and f"{key.partition('.')[0]}." not in _CIRCUMSTANCES
    }


def comparable_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """`settings_of` a training config, alike whichever release recorded it.

    A key that did not exist then has its default, which is how that release behaved.
    """
    cohorts = {name: DataSource() for name in config["data"]["cohorts"]}
    defaults = asdict(TrainConfig(data=DataConfig(cohorts=cohorts)))
    return plain(settings_of(defaults) | settings_of(config))


def identity(record: Record) -> dict[str, Any]:
    """Equal for the folds of one run. The data's hashes stand in for its path, which may move."""
    settings = comparable_settings(record["config"])
    kept = {
        key: value for key, value in settings.items() if not key.endswith((".path", ".manifest"))
    }
    return {**kept, "the nights": record["data_digest"]}


def settings_digest(config: SharedConfig) -> str:
    return _digest(settings_of(asdict(config)))[:8]


def _flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        is_nested = isinstance(value, Mapping)
        flat |= _flattened(value, f"{prefix}{key}.") if is_nested else {f"{prefix}{key}": value}
    return flat


def _digest(values: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


@cache
def _code_version() -> dict[str, str | None]:
    package = Path(sleepnet.__file__).parent
    source = b"".join(file.read_bytes() for file in sorted(package.rglob("*.py")))
    commit = None
    if (package.parent / ".git").exists():
        command = ["git", "-C", str(package), "describe", "--always", "--dirty", "--abbrev=40"]
        with suppress(OSError, subprocess.SubprocessError):
            commit = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return {
        "version": sleepnet.__version__,
        "commit": commit,
        "source_sha256": hashlib.sha256(source).hexdigest(),
    }

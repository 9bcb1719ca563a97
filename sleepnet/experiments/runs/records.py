"""`run.json`: what a fold was trained from, enough to repeat it and to recognise it again."""

import hashlib
import json
import platform
import re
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
from sleepnet.experiments.config.schema import (
    DataConfig,
    SharedConfig,
    TrainConfig,
    flattened,
    values_of,
)
from sleepnet.io.storage.atomic import plain

RECORD_FILE = "run.json"
RECORD_VERSION = 1
_MAX_BYTES = 64 << 20
_PACKAGES = ("numpy", "scipy", "mne", "torch", "lightning", "hydra-core", "scikit-learn")
# These say where and how a run is carried out, and do not change what comes of it.
_CIRCUMSTANCES = (
    *("out", "overwrite", "workers", "cache", "allow_plugins", "fold", "threads", "logger"),
    *("sweep.trials", "sweep.worker", "model.loader_workers", "given", "swept"),
)
_DATA_FILE = re.compile(r"data\..*\b(path|manifest|split_file)")

Record = dict[str, Any]


def new_record(
    config: TrainConfig,
    fold: str,
    split: Split,
    nights: Sequence[Night],
    split_digest: str | None = None,
) -> Record:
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
        "config": values_of(config),
        "code": _code_version(),
        "packages": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
        "split": asdict(split),
        "split_digest": split_digest,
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
    return {key: value for key, value in flattened(config).items() if not is_circumstance(key)}


def is_circumstance(key: str) -> bool:
    return key in _CIRCUMSTANCES or key.partition(".")[0] in _CIRCUMSTANCES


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
    kept = {key: value for key, value in settings.items() if not _DATA_FILE.fullmatch(key)}
    return {
        **kept,
        "the nights": record["data_digest"],
        "the split": record.get("split_digest"),
        "the added features": record.get("added"),
    }


def settings_digest(config: SharedConfig) -> str:
    return _digest(settings_of(asdict(config)))[:8]


def circumstances_digest(config: SharedConfig) -> str:
    """Tells apart the jobs of a grid that varies, say, the logger. Empty in any other."""
    varied = tuple(f"{key}." for key in config.swept if is_circumstance(key))
    values = flattened(values_of(config))
    apart = {key: value for key, value in values.items() if f"{key}.".startswith(varied)}
    return _digest(apart)[:4] if varied else ""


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

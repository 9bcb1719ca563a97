"""Every config key, with its type and default. Light to import, so that a typo fails at once.

A new key's default, here or in `ModelSettings`, must keep the old behaviour: earlier runs are read
as if they had it. A better value belongs in `configs/`.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from sleepnet.cohort.source import DataSource
from sleepnet.training.settings import TRAINER_DEFAULTS, ModelSettings

ALL_FOLDS, FINAL_MODEL = "all", "final"
NO_KEY = {"omegaconf_ignore": True}


@dataclass
class DataConfig(DataSource):
    cohorts: dict[str, DataSource] = field(default_factory=dict)
    trim: Any = None  # minutes of wake to keep on each side; true means 30
    test_fraction: float = 0.0
    split_by: str = "person"
    # Apart from `seed`, so that no sweep over seeds changes who is hidden.
    split_seed: int = 0
    split_file: str | None = None
    stratify_by: str | None = None
    group_by: str | None = None
    train_fraction: float = 1.0
    weights: dict[str, float] = field(default_factory=dict)


@dataclass
class FeatureConfig:
    breathing: bool = True
    movement: bool = True
    oximetry: bool = False
    clock: bool = True
    minute: bool = False
    plugins: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)


@dataclass
class ScorerConfig:
    classical: bool = True
    webster: bool = False
    baselines: bool = True
    rule: bool = True
    extra: list[str] = field(default_factory=list)


@dataclass
class SweepConfig:
    trials: int = 0
    space: dict[str, Any] = field(default_factory=dict)
    pruner: dict[str, Any] = field(default_factory=dict)
    worker: int = 0  # only tells apart the jobs that share one search


@dataclass
class SharedConfig:
    data: DataConfig = field(default_factory=DataConfig)
    scorers: ScorerConfig = field(default_factory=ScorerConfig)
    out: str | None = None
    overwrite: bool = False
    workers: int | None = None
    cache: str | None = None
    allow_plugins: bool = False
    # The keys that the command line names, and those of them that a grid varies.
    given: list[str] = field(default_factory=list, metadata=NO_KEY)
    swept: list[str] = field(default_factory=list, metadata=NO_KEY)


@dataclass
class TrainConfig(SharedConfig):
    features: FeatureConfig = field(default_factory=FeatureConfig)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: dict[str, Any] = field(default_factory=TRAINER_DEFAULTS.copy)
    callbacks: dict[str, Any] = field(default_factory=dict)
    logger: dict[str, Any] = field(default_factory=dict)
    sweep: SweepConfig = field(default_factory=SweepConfig)
    stages: int = 3
    folds: int = 5
    fold: int | str = ALL_FOLDS
    seed: int = 0
    init: str | None = None
    threads: int = 1


@dataclass
class EvaluateConfig(SharedConfig):
    data: DataConfig = field(default_factory=lambda: DataConfig(layout=""))
    ckpt: str | None = None
    split: str = "heldout"
    # The rules of the apnoea index, as in `sleepnet summarize`.
    count: str = "start-or-end"
    hypopnoeas: str = "scored"


SCHEMAS: dict[str, type[SharedConfig]] = {"train": TrainConfig, "evaluate": EvaluateConfig}


def values_of(config: SharedConfig) -> dict[str, Any]:
    """Every key and its value, as plain nested mappings."""
    values = asdict(config)
    return {each.name: values[each.name] for each in fields(config) if each.metadata != NO_KEY}


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as `model.lr` and so on."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        is_nested = isinstance(value, Mapping)
        flat |= flattened(value, f"{prefix}{key}.") if is_nested else {f"{prefix}{key}": value}
    return flat

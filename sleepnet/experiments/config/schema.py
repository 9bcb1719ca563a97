"""Every config key, with its type and default. Light to import, so that a typo fails at once.

A new key's default, here or in `ModelSettings`, must keep the old behaviour: earlier runs are read
as if they had it. A better value belongs in `configs/`.
"""

from dataclasses import dataclass, field
from typing import Any

from sleepnet.cohort.source import DataSource
from sleepnet.training.settings import TRAINER_DEFAULTS, ModelSettings

ALL_FOLDS, FINAL_MODEL = "all", "final"


@dataclass
class DataConfig(DataSource):
    cohorts: dict[str, DataSource] = field(default_factory=dict)
    trim: Any = None  # minutes of wake to keep on each side; true means 30
    test_fraction: float = 0.0
    split_by: str = "person"
    # Apart from `seed`, so that no sweep over seeds changes who is hidden.
    split_seed: int = 0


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
    extra: list[str] = field(default_factory=list)


@dataclass
class LoggerConfig:
    name: str = "csv"
    project: str | None = None
    entity: str | None = None
    mode: str | None = None


@dataclass
class SweepConfig:
    trials: int = 0
    space: dict[str, Any] = field(default_factory=dict)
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


@dataclass
class TrainConfig(SharedConfig):
    features: FeatureConfig = field(default_factory=FeatureConfig)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: dict[str, Any] = field(default_factory=TRAINER_DEFAULTS.copy)
    logger: LoggerConfig = field(default_factory=LoggerConfig)
    sweep: SweepConfig = field(default_factory=SweepConfig)
    stages: int = 3
    folds: int = 5
    fold: int | str = ALL_FOLDS
    seed: int = 0
    init: str | None = None


@dataclass
class EvaluateConfig(SharedConfig):
    data: DataConfig = field(default_factory=lambda: DataConfig(layout=""))
    ckpt: str | None = None
    split: str = "heldout"
    # The rules of the apnoea index, as in `sleepnet summarize`.
    count: str = "start-or-end"
    hypopnoeas: str = "scored"


SCHEMAS: dict[str, type[SharedConfig]] = {"train": TrainConfig, "evaluate": EvaluateConfig}

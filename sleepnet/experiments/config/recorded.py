"""From plain values, such as those in a run's record, to a checked config."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from omegaconf import OmegaConf

from sleepnet.experiments.config.overrides import without_interpolation
from sleepnet.experiments.config.schema import DataConfig, TrainConfig


def recorded_config(values: dict[str, Any]) -> TrainConfig:
    """The config that a run's record holds. Keys added since then take their defaults."""
    return typed(TrainConfig, _literal(values))


def with_given_keys(data: DataConfig, given: Sequence[tuple[str, Any]]) -> DataConfig:
    """Lay the `data.*` keys of a command line over a recorded source, one by one.

    The composed config cannot tell a key that was left out from one that was set to its default.
    """
    values = OmegaConf.create({"data": _literal(asdict(data))})
    for key, value in given:
        # `prepare_overrides` has turned each key of a cohort into a mapping.
        OmegaConf.update(values, key, value, merge=key == "data.cohorts")
    return typed(DataConfig, values.data)


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(each) for key, each in value.items()}
    return without_interpolation(value) if isinstance(value, str) else value


def typed(schema: type, values: Any) -> Any:
    """Check values against the schema once more, which Hydra skips for `+key`."""
    return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), values))

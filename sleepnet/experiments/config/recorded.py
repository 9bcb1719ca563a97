"""Between plain values, such as those in a run's record, and a checked config."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.overrides import without_interpolation
from sleepnet.experiments.config.schema import DataConfig, SharedConfig, TrainConfig, values_of


def recorded_config(values: dict[str, Any]) -> TrainConfig:
    """The config that a run's record holds. Keys added since then take their defaults."""
    return typed(TrainConfig, _literal(values))


def as_yaml(config: SharedConfig) -> str:
    """Every key, in a file that `--config-name` takes, to make the same run in a new folder."""
    return OmegaConf.to_yaml(_literal(values_of(replace(config, out=None, overwrite=False))))


def with_values(config: TrainConfig, changes: Mapping[str, Any]) -> TrainConfig:
    """The config with other values at these dotted keys, as if they had been typed."""
    values = OmegaConf.create(_literal(values_of(config)))
    try:
        for key, value in changes.items():
            OmegaConf.update(values, key, _literal(value), merge=False)
        return replace(typed(TrainConfig, values), given=[*config.given, *changes])
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from error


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
    if isinstance(value, list):
        return list(map(_literal, value))
    return without_interpolation(value) if isinstance(value, str) else value


def typed(schema: type, values: Any) -> Any:
    """Check values against the schema once more, which Hydra skips for `+key`."""
    return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), values))

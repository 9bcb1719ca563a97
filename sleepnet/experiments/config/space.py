"""What a search or a grid varies, and whether the network ever reads that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from sleepnet.core.errors import InputError, warn
from sleepnet.experiments.config.schema import TrainConfig
from sleepnet.training.settings import ModelSettings, unread_keys

_MODEL_KEYS = tuple(each.name for each in fields(ModelSettings))
_SEARCHABLE = ("model", "trainer", "callbacks")


@dataclass(frozen=True)
class Dimension:
    """One entry of `sweep.space`: a list of choices, or a mapping with `low` and `high`."""

    name: str
    values: Any

    @property
    def key(self) -> str:
        """The config key. `model.` may be left out."""
        return self.name if self.name.partition(".")[0] in _SEARCHABLE else f"model.{self.name}"

    @property
    def samples(self) -> list[Any]:
        """Each choice, or both ends."""
        is_range = isinstance(self.values, dict)
        return [self.values["low"], self.values["high"]] if is_range else self.values


def dimensions(space: Mapping[str, Any], prefix: str = "") -> list[Dimension]:
    found = []
    for name, values in space.items():
        if isinstance(values, dict) and not {"low", "high"} & values.keys():
            found += dimensions(values, f"{prefix}{name}.")
        elif values is not None:
            found.append(_checked(Dimension(prefix + name, values)))
    return found


def _checked(dimension: Dimension) -> Dimension:
    name, values = dimension.name, dimension.values
    group, key, *_ = (*dimension.key.split("."), "")
    if not key or (group == "model" and key not in _MODEL_KEYS):
        raise InputError(
            f"sweep.space.{name}: there is no {dimension.key}. List the keys with --help."
        )
    is_range = isinstance(values, dict) and {"low", "high"} <= values.keys()
    is_list = isinstance(values, list) and not any(isinstance(v, list | dict) for v in values)
    if not (values and (is_range or is_list)):
        raise InputError(
            f"sweep.space.{name}={values} is not a range. Give [a,b,c] or {{low:1,high:9}}."
        )
    return dimension


def check_keys_are_read(config: TrainConfig, trained: ModelSettings, *, has_begun: bool) -> None:
    """Refuse to vary a key that has no effect on the `trained` model, and warn of one that is set.

    A run that an earlier release has begun with such a key may go on.
    """
    space = dimensions(config.sweep.space) if config.sweep.trials else []
    unread = set.intersection(*(set(unread_keys(each)) for each in _corners(trained, space)))
    searched = [each for each in space if _model_key(each.key) in unread]
    swept = [key for key in config.swept if _model_key(key) in unread]
    if (searched or swept) and not has_begun:
        keys = ", ".join([*(each.key for each in searched), *swept])
        removals = " ".join(f"'~sweep.space.{each.name}'" for each in searched)
        raise InputError(
            f"the {'search' if searched else 'grid'} varies {keys}, which this network and its "
            f"training never read. {f'Add {removals}' if searched else 'Give it one value'}. "
            "Your own network's arguments are varied as model.network.NAME."
        )
    varied = {_model_key(key) for key in (*(each.key for each in searched), *swept)}
    defaults = ModelSettings()
    idle = [
        f"model.{key}"
        for key in _MODEL_KEYS
        if key in unread and (key in varied or getattr(config.model, key) != getattr(defaults, key))
    ]
    if idle:
        warn(
            f"without effect, since this network and its training never read it: {', '.join(idle)}."
        )


def _model_key(key: str) -> str | None:
    return key.split(".")[1] if key.startswith("model.") else None


def _corners(model: ModelSettings, space: list[Dimension]) -> Iterator[ModelSettings]:
    """Settings that a search may draw. One key can decide whether another is read."""
    for each in space:
        model = _with_value(model, each.key, each.samples[-1])
    yield model
    yield from (_with_value(model, each.key, value) for each in space for value in each.samples)


def _with_value(model: ModelSettings, key: str, value: Any) -> ModelSettings:
    if not (name := _model_key(key)):
        return model
    if argument := key.removeprefix(f"model.{name}").lstrip("."):
        spec = getattr(model, name)
        if not isinstance(spec, dict):
            raise InputError(
                f"sweep.space: model.{name} has no _target_ that could take {argument}."
            )
        value = {**spec, argument: value}
    return replace(model, **{name: value})

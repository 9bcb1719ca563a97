"""From the config to the nights and models that a run starts with."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from sleepnet.cohort.datasets.layouts import LAYOUTS
from sleepnet.cohort.loading import Cohort, load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.labels import counted, printable
from sleepnet.core.night import Night
from sleepnet.core.recording import OXIMETER_ROLES
from sleepnet.evaluation.harness import trim_wake_margins
from sleepnet.experiments.config.checks import trim_minutes
from sleepnet.experiments.config.schema import DataConfig, SharedConfig
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.file import load_model
from sleepnet.models.model import NetworkScorer
from sleepnet.models.registry import is_remote, model_file

_CHOICES_SHOWN = 4


def load_nights(
    config: SharedConfig, features: FeatureSettings, *, needs_stages: bool = True
) -> Cohort:
    """Read the cohort, say what was found, and cut the wake margins if asked."""
    needs_counts = config.scorers.classical or bool(config.scorers.extra)
    cohort = load_cohort(
        _sources(config.data),
        replace(features, counts=needs_counts),
        cache_dir=Path(config.cache) if config.cache else None,
        workers=config.workers,
        needs_stages=needs_stages,
    )
    if features.reads_breathing or features.movement:
        cohort = _without_oximeter_only_nights(cohort)
    for name, reason in cohort.skipped:
        warnings.warn(f"skipped {name}: {reason}", InputWarning, stacklevel=1)
    _describe(cohort.nights)
    if (keep_min := trim_minutes(config.data)) is None:
        return cohort
    return replace(
        cohort, nights=tuple(trim_wake_margins(each, keep_min) for each in cohort.nights)
    )


def load_network(source: str | Path, *, allow_plugins: bool) -> NetworkScorer:
    """A model file, a checkpoint, or a model by its name or address, as a scorer."""
    path = Path(source)
    if is_remote(str(source)):
        path = model_file(str(source)) or path
    elif not path.is_file():  # a name has been taken for a path, and made absolute
        path = model_file(path.name) or path
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give a model.npz or a best.ckpt.")
    if path.suffix != ".ckpt":
        return load_model(path, allow_plugins=allow_plugins)
    from sleepnet.training.checkpoints import load_stager
    from sleepnet.training.export import export_scorer

    return export_scorer(load_stager(path, allow_plugins=allow_plugins))


def _without_oximeter_only_nights(cohort: Cohort) -> Cohort:
    """Among nights with belts or movement they are another task, hidden in the same figures."""
    others = [night for night in cohort.nights if set(night.channels) - set(OXIMETER_ROLES)]
    bare = [
        night
        for night in cohort.nights
        if night.channels and set(night.channels) <= set(OXIMETER_ROLES)
    ]
    if not others or not bare:
        return cohort
    reason = "it has an oximeter, but no belt, airflow or accelerometer as the other nights have."
    return replace(
        cohort,
        nights=tuple(night for night in cohort.nights if night not in bare),
        skipped=(*cohort.skipped, *((night.name, reason) for night in bare)),
    )


def _sources(data: DataConfig) -> list[DataSource]:
    if data.layout != "combined":
        if data.cohorts:
            raise InputError("data.cohorts is read only with data=combined. Add that.")
        return [DataSource(**{each.name: getattr(data, each.name) for each in fields(DataSource)})]
    if not data.cohorts or data.path or data.manifest or data.channels or data.codes:
        raise InputError(
            "data=combined takes each cohort's settings under its name, such as "
            "data.cohorts.shhs.path=DIR data.cohorts.mylab.path=DIR."
        )
    return [_named_source(name, source) for name, source in data.cohorts.items()]


def _named_source(name: str, source: DataSource) -> DataSource:
    layout = source.layout
    if layout == DataSource.layout and (source.path or source.manifest):
        layout = name if name in LAYOUTS else "folder"
    return replace(source, name=source.name or name, layout=layout)


def _describe(nights: Sequence[Night]) -> None:
    kind = "simulated night" if any(night.simulated for night in nights) else "night"
    people = len({night.person for night in nights})
    print(f"Read {counted(len(nights), kind)} of {counted(people, 'person', 'people')}.")
    choices = Counter(
        ", ".join(f"{role} = {label}" for role, label in night.channels.items())
        for night in nights
        if night.channels
    )
    for choice, count in choices.most_common(_CHOICES_SHOWN):
        print(f"  Channels in {count}: {printable(choice)}")
    if len(choices) > _CHOICES_SHOWN:
        print(f"  {len(choices) - _CHOICES_SHOWN} more choices of channels: see 'sleepnet check'.")

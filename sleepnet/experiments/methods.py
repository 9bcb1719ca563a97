"""The rows that stand beside the network in the table."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.actigraphy.calibration.refit import classical_methods
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import Method, Scorer, fixed
from sleepnet.core.night import Night
from sleepnet.core.plugins import load_plugin, plugin_name
from sleepnet.core.stages import Classes
from sleepnet.evaluation import baselines
from sleepnet.evaluation.leakage import recording_digest, seen_warning
from sleepnet.experiments.config.schema import SharedConfig
from sleepnet.models.model import NETWORK
from sleepnet.scoring.score import load_scorer
from sleepnet.training.settings import ModelSettings


def baseline_methods(
    config: SharedConfig, classes: Classes, *, model: ModelSettings, use_clock: bool
) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    if config.scorers.baselines:
        fitted: dict[str, Any] = {"classes": classes, "balance": model.decision_balance}
        methods["gradient-boosting"] = partial(
            baselines.gradient_boosting, use_clock=use_clock, members=model.members, **fitted
        )
        methods["time-of-night"] = partial(baselines.time_of_night, **fitted)
        methods["majority"] = partial(baselines.majority_class, classes=classes)
    if config.scorers.classical:
        methods |= classical_methods(webster=config.scorers.webster)
    for source in config.scorers.extra:
        name, method = _extra_method(source, allow_plugins=config.allow_plugins)
        while name in (*methods, NETWORK, "expert"):
            name += "-own"
        methods[name] = method
    return methods


def leakage_of_extras(config: SharedConfig, nights: Sequence[Night]) -> list[str]:
    """A sentence for each file in `scorers.extra` that was fitted to some of these people."""
    notes = []
    for source in filter(_is_a_file, config.scorers.extra):
        scorer: Any = load_scorer(source, allow_plugins=config.allow_plugins)
        calibrated_on = getattr(scorer, "provenance", {}).get("fitted_to", {}).get("sha256", ())
        seen = [
            *getattr(scorer, "people", {}).get("seen", ()),
            *map(recording_digest, calibrated_on),
        ]
        notes.append(seen_warning(seen, nights, Path(source).name))
    return list(filter(None, notes))


def _is_a_file(source: str) -> bool:
    return Path(source).is_file() or ":" not in source or not plugin_name(source).isidentifier()


def _extra_method(source: str, *, allow_plugins: bool) -> tuple[str, Method]:
    if _is_a_file(source):
        return Path(source).stem, fixed(load_scorer(source, allow_plugins=allow_plugins))
    return plugin_name(source), partial(_fit_plugin, source, load_plugin(source))


def _fit_plugin(
    source: str, method: Method, train: Sequence[Night], validation: Sequence[Night]
) -> Scorer:
    def guarded(call: Any, *arguments: object) -> Any:
        try:
            return call(*arguments)
        except InputError:
            raise
        except Exception as error:  # the user's own code: any fault in it is a fault in the input
            raise InputError(
                f"the scorer plug-in {source} failed ({error!r}). Called with (train, validation), "
                "it must return a function from Epochs to a Hypnogram."
            ) from error

    return partial(guarded, guarded(method, train, validation))

"""The rows that stand beside the network in the table."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.actigraphy.calibration.refit import classical_methods
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, MissingSensorError, cause_of, warn
from sleepnet.core.events import FoundEvents
from sleepnet.core.interfaces import Method, Prediction, Scorer, fixed
from sleepnet.core.night import Night
from sleepnet.core.parallel import map_in_parallel
from sleepnet.core.plugins import load_plugin, plugin_name
from sleepnet.core.stages import Classes
from sleepnet.evaluation import baselines, detectors
from sleepnet.evaluation.harness import Answers
from sleepnet.evaluation.leakage import leakage_warnings
from sleepnet.evaluation.results import DESATURATIONS, RULE
from sleepnet.experiments.config.schema import SharedConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.models.file import load_model
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.models.pretrained import pretrained_file
from sleepnet.scoring.score import load_scorer
from sleepnet.training.settings import ModelSettings

_RESERVED = (NETWORK, "expert", RULE, DESATURATIONS)


def baseline_methods(
    config: SharedConfig,
    classes: Classes,
    *,
    model: ModelSettings,
    use_clock: bool,
    finds_events: bool = False,
) -> tuple[dict[str, Method], dict[str, NetworkScorer]]:
    """The methods, and apart from them the models in `scorers.extra`, which read their own way."""
    methods: dict[str, Method] = {}
    if config.scorers.baselines and classes:
        fitted: dict[str, Any] = {"classes": classes, "balance": model.decision_balance}
        methods["gradient-boosting"] = partial(
            baselines.gradient_boosting, use_clock=use_clock, members=model.members, **fitted
        )
        methods["time-of-night"] = partial(baselines.time_of_night, **fitted)
        methods["majority"] = partial(baselines.majority_class, classes=classes)
    if config.scorers.baselines and finds_events:
        methods["boosted-events"] = partial(detectors.boosted_events, use_clock=use_clock)
    if config.scorers.classical and classes:
        methods |= classical_methods(webster=config.scorers.webster)
    models: dict[str, NetworkScorer] = {}
    for source in config.scorers.extra:
        name = Path(source).stem if _is_a_file(source) else plugin_name(source)
        while name in (*methods, *models, *_RESERVED):
            name += "-own"
        if not _is_a_file(source):
            methods[name] = partial(_fit_plugin, source, load_plugin(source))
        elif isinstance(scorer := _load_extra(source, config), NetworkScorer):
            models[name] = scorer
        else:
            methods[name] = fixed(scorer)
    return methods, models


def answers_of_models(
    config: SharedConfig, models: Mapping[str, NetworkScorer]
) -> dict[str, Answers]:
    """Each model gets the features that it was trained on, whatever the run's are."""
    bare = replace(config, scorers=replace(config.scorers, classical=False, extra=[]))
    answers: dict[str, Answers] = {}
    for name, model in models.items():
        try:
            # The run's own reading has said all that there is to say about these nights.
            with redirect_stdout(None), warnings.catch_warnings(action="ignore"):
                nights = load_nights(bare, model.settings, needs_stages=False).nights
        except InputError as error:
            raise InputError(f"scorers.extra: {name} cannot read these nights: {error}") from error
        answers[name] = {n.name: partial(_predict, model, n.load_epochs) for n in nights}
    return answers


def ready_answers(
    config: SharedConfig, nights: Sequence[Night], of_models: Mapping[str, Answers]
) -> dict[str, Answers]:
    """`of_models`, and the rule's rows for those of these nights whose events were scored."""
    scored = [n for n in nights if config.scorers.rule and n.events is not None]
    loaders = {n.name: n.load_rule_events for n in scored if n.load_rule_events}
    jobs = list(loaders.values())
    for fault in map_in_parallel(_fill_cache, jobs, workers=config.workers, title="finding events"):
        if fault:
            warn(f"The rule leaves a night out: {fault}")
    return dict(of_models) | {
        name: {
            n.name: partial(_by_rule, detect, loaders[n.name], len(n.expert))
            for n in scored
            if n.name in loaders
        }
        for name, detect in ((RULE, detectors.by_rule), (DESATURATIONS, detectors.by_desaturation))
    }


def leakage_of_extras(config: SharedConfig, nights: Sequence[Night]) -> list[str]:
    """Sentences on the files in `scorers.extra` that were fitted to some of these people."""
    return [
        note
        for source in filter(_is_a_file, config.scorers.extra)
        for note in leakage_warnings(_load_extra(source, config), nights, Path(source).name)
    ]


def _is_a_file(source: str) -> bool:
    return Path(source).is_file() or ":" not in source or not plugin_name(source).isidentifier()


def _load_extra(source: str, config: SharedConfig) -> Scorer:
    """Here `default` is the shipped model, so that a table means the same on every machine."""
    if not Path(source).is_file() and (shipped := pretrained_file(source)):
        return load_model(shipped)
    return load_scorer(source, allow_plugins=config.allow_plugins)


def _predict(model: NetworkScorer, load_epochs: Callable[[], Epochs]) -> Prediction:
    return model.predict(load_epochs())


def _fill_cache(load: Callable[[], FoundEvents]) -> str | None:
    """Why the rule's events could not be found, if so."""
    try:
        load()
    except Exception as error:  # one odd file among thousands must not cost the others
        return cause_of(error)
    return None


def _by_rule(
    detect: Callable[[FoundEvents, int], Prediction], load: Callable[[], FoundEvents], length: int
) -> Prediction:
    if _fill_cache(load):
        raise MissingSensorError("its signals could not be read")
    return detect(load(), length)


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
                "it must return a function from Epochs to a Hypnogram or a Prediction."
            ) from error

    return partial(guarded, guarded(method, train, validation))

"""REM against NREM on real minutes of two belts, each fold scored by models trained without it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.metrics import roc_auc_score

from scripts.belt_clips.clips import FOLDS, Clip, as_nights, in_three_classes, read_clips
from scripts.belt_clips.model import FEATURES, fit, fit_minute_scorer, validation_split
from scripts.benchmarks.measure import real_data, report
from sleepnet.core.interfaces import Method, Scorer, fixed
from sleepnet.core.night import Night
from sleepnet.core.recording import BELT_ROLES
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.evaluation.baselines import gradient_boosting
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.features import breathing
from sleepnet.respiration.traces.sources import breathing_sources
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings

_SHIPPED = "the shipped model's recipe"
# Variants were compared on the other two.
_UNSEEN_FOLDS = ("1", "3")
_TARGETS = {
    _SHIPPED: 0.84,
    "trees on all features": 0.79,
    "thorax alone": 0.8,
    "abdomen alone": 0.8,
}
_OTHER_SENSORS = {
    "thorax alone": ["thorax"],
    "abdomen alone": ["abdomen"],
    "airflow alone": ["flow"],
}


def main() -> None:
    clips = read_clips(real_data())
    answered = np.mean([_is_answered(clip) for clip in clips])
    report(f"of {len(clips):,} clips, the share that is answered", float(answered), at_least=0.99)

    nights = as_nights(clips, replace(FEATURES, breathing=True))
    clips = [clip for clip in clips if clip.stage is not Stage.WAKE]
    others = {name: as_nights(clips, FEATURES, roles) for name, roles in _OTHER_SENSORS.items()}
    others["belts swapped"] = as_nights([_swapped(clip) for clip in clips], FEATURES)
    rows: dict[str, list[EvaluatedNight]] = {}
    for fold in map(str, FOLDS):
        train, validation = validation_split([n for n in nights if n.attributes["fold"] != fold])
        scorers = {name: method(train, validation) for name, method in _methods().items()}
        for name, scorer in scorers.items():
            rows.setdefault(name, []).extend(_held_out(scorer, nights, fold))
        for name, variant in others.items():
            rows.setdefault(name, []).extend(_held_out(scorers[_SHIPPED], variant, fold))

    print(f"AUC of REM against N1, N2 and N3 on {len(clips):,} clips, pooled over the folds")
    for name, answers in rows.items():
        report(f"  {name}", _auc(answers), at_least=_TARGETS.get(name))
        report(
            "    in folds 1 and 3, which validated no variant",
            _auc([a for a in answers if a.fold in _UNSEEN_FOLDS]),
        )
    low, high = _interval(rows[_SHIPPED])
    print(f"95% interval of the first, by resampling blocks of clips: {low:.3f} to {high:.3f}")


def _methods() -> dict[str, Method]:
    trees = _without_arousals(
        partial(gradient_boosting, classes=THREE_STAGES, balance=0, use_clock=False)
    )
    reference = Recipe(ModelSettings(crop_epochs=2, batch_size=64), use_clock=False)
    return {
        _SHIPPED: _reading(
            lambda name: name not in breathing.FEATURES,
            partial(fit_minute_scorer, data=real_data()),
            waveforms=True,
        ),
        "trees on all features": trees,
        "trees on the reference features": _reading(breathing.FEATURES.__contains__, trees),
        "the reference network": _reading(
            breathing.FEATURES.__contains__, _without_arousals(partial(fit, recipe=reference))
        ),
    }


def _without_arousals(method: Method) -> Method:
    """These stop early, and so need more of the blocks to validate them."""

    def fitted(train: Sequence[Night], validation: Sequence[Night]) -> Scorer:
        return method(*validation_split(in_three_classes([*train, *validation]), one_in=10))

    return fitted


def _reading(is_read: Callable[[str], bool], method: Method, *, waveforms: bool = False) -> Method:
    """The method, trained on some of the columns."""

    def narrowed(night: Night) -> Night:
        epochs = night.load_epochs()
        columns = {name: values for name, values in epochs.columns.items() if is_read(name)}
        kept = replace(epochs, columns=columns, waveforms=epochs.waveforms if waveforms else {})
        return replace(night, load_epochs=lambda: kept)

    return lambda train, validation: method([*map(narrowed, train)], [*map(narrowed, validation)])


def _held_out(scorer: Scorer, nights: Sequence[Night], fold: str) -> list[EvaluatedNight]:
    heldout = in_three_classes([night for night in nights if night.attributes["fold"] == fold])
    results = evaluate_methods(
        {"": fixed(scorer)}, [], [], heldout, classes=THREE_STAGES, fold=fold
    )
    return list(results.nights)


def _is_answered(clip: Clip) -> bool:
    volume = breathing_sources(clip.recording()).volume
    return volume is not None and bool(volume.usable.any())


def _swapped(clip: Clip) -> Clip:
    return replace(
        clip,
        signals={a: clip.signals[b] for a, b in zip(BELT_ROLES, BELT_ROLES[::-1], strict=True)},
    )


def _rem(answers: Sequence[EvaluatedNight]) -> tuple[np.ndarray, np.ndarray]:
    """Which clips are REM, and its probability. A clip without an answer gets the median one."""
    chances = np.array(
        [
            np.mean(night.answers[""].probabilities[Stage.REM]) if "" in night.answers else np.nan
            for night in answers
        ]
    )
    is_rem = np.array([night.expert[0] is Stage.REM for night in answers])
    return is_rem, np.where(np.isnan(chances), np.nanmedian(chances), chances)


def _auc(answers: Sequence[EvaluatedNight]) -> float:
    return float(roc_auc_score(*_rem(answers)))


def _interval(answers: Sequence[EvaluatedNight]) -> np.ndarray:
    is_rem, chances = _rem(answers)
    blocks, block = np.unique([night.person for night in answers], return_inverse=True)
    draws = np.random.default_rng(0).multinomial(
        len(blocks), np.full(len(blocks), 1 / len(blocks)), 500
    )
    return np.quantile(
        [roc_auc_score(is_rem, chances, sample_weight=d[block]) for d in draws], [0.025, 0.975]
    )


if __name__ == "__main__":
    main()

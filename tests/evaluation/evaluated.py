"""Results made up directly, for tests of statistics and reports that need no training."""

from dataclasses import replace

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.stages import CLASSES_BY_COUNT, SLEEP_WAKE, THREE_STAGES
from sleepnet.evaluation.results import EvaluatedNight, Results


def noisy_answer(rng, expert, classes, wrong):
    """The expert's stages, with a share drawn at random, and probabilities to match."""
    index = expert.class_index(classes)
    redrawn = (rng.random(len(index)) < wrong) | (index == NO_CLASS)
    index = np.where(redrawn, rng.integers(len(classes), size=len(index)), index)
    sure = rng.uniform(0.55, 1, len(index))
    others = (1 - sure) / (len(classes) - 1)
    probabilities = {stage: np.where(index == i, sure, others) for i, stage in enumerate(classes)}
    return Hypnogram.from_class_index(index, classes, probabilities=probabilities)


def evaluated_night(number, classes=THREE_STAGES, epochs=120, **changes):
    rng = np.random.default_rng(number)
    index = np.repeat(rng.integers(5, size=epochs // 4), 4)
    index[:4] = NO_CLASS
    expert = Hypnogram.from_class_index(index, CLASSES_BY_COUNT[5])
    answers = {
        "network": noisy_answer(rng, expert, classes, rng.uniform(0.1, 0.3)),
        "trees": noisy_answer(rng, expert, classes, 0.5),
        "wrist": noisy_answer(rng, expert, SLEEP_WAKE, 0.7),
    }
    onsets_s = rng.uniform(0, epochs * 30, rng.integers(1, epochs // 3))
    events = tuple(Event(onset_s, 12, "hypopnoea") for onset_s in onsets_s)
    attributes = {"sex": "fm"[number // 2 % 2], "age": str(30 + 3 * (number // 2))}
    names = (f"night{number}", f"person{number // 2}", "lab", "fold0")
    return replace(EvaluatedNight(*names, expert, answers, events, attributes), **changes)


def results_of(nights, classes=THREE_STAGES, **changes):
    scorers = tuple(dict.fromkeys(["network", *(name for n in nights for name in n.answers)]))
    return replace(Results(tuple(nights), classes, scorers), **changes)


def draw_nothing(monkeypatch):
    """For tests that read only figures: pictures take most of a report's time."""
    monkeypatch.setattr("sleepnet.report.validation.page.validation_figures", lambda *_: ())
    for name in ("confusion_figure", "hypnograms_figure"):
        monkeypatch.setattr(f"sleepnet.report.run.files.{name}", lambda *_: None)

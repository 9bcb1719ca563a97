"""How the validation report's time and size grow with the cohort. All nights are simulated."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import best_seconds, report
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.cohort.simulation.sleeper import draw_events, draw_hypnogram, draw_sleeper
from sleepnet.core.night import Night
from sleepnet.core.stages import SLEEP_WAKE, THREE_STAGES
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.importance import family_importance
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.models.model import NETWORK
from sleepnet.report.validation.page import write_validation_report
from tests.evaluation.evaluated import noisy_answer
from tests.models.random_model import random_model

EPOCHS = 960
# As many as the default table has.
STAGERS, SLEEP_WAKE_SCORERS = 4, 14


def evaluated_night(number: int) -> EvaluatedNight:
    rng = np.random.default_rng(number)
    sleeper = draw_sleeper(rng)
    expert = draw_hypnogram(rng, sleeper, EPOCHS)
    answers = {NETWORK: noisy_answer(rng, expert, THREE_STAGES, rng.uniform(0.05, 0.4))}
    for row in range(1, STAGERS + SLEEP_WAKE_SCORERS):
        classes = THREE_STAGES if row < STAGERS else SLEEP_WAKE
        answer = noisy_answer(rng, expert, classes, rng.uniform(0.2, 0.6))
        answers[f"baseline-{row}"] = replace(answer, probabilities={})
    attributes = {"sex": "fm"[number % 2], "age": str(rng.integers(20, 90))}
    where = (f"night{number}", f"person{number}", f"cohort{number % 3}", "all")
    return EvaluatedNight(*where, expert, answers, draw_events(rng, sleeper, expert), attributes)


def measure_cohort(nights: list[EvaluatedNight], folder: Path) -> None:
    model = random_model()
    epochs = model.tabulate(simulate_night(0, hypnogram=nights[0].expert).recording)
    tabulated = [Night(each.name, each.person, each.expert, lambda: epochs) for each in nights]
    results = Results(tuple(nights), THREE_STAGES, tuple(nights[0].answers), simulated=True)
    figures, importance = metrics(results), family_importance([(model, tabulated)])
    write = partial(
        write_validation_report, folder, results, figures, model=model, importance=importance
    )
    size = f"{len(nights):,} nights"
    report(f"{size}: metrics.json, for comparison (s)", best_seconds(partial(metrics, results), 1))
    report(f"{size}: the report (s)", best_seconds(write, 1))
    report(f"{size}: the page (MB)", (folder / "report.html").stat().st_size / 1e6)
    weigh = partial(family_importance, [(model, tabulated)])
    report(f"{size}: importance, for a small random network (s)", best_seconds(weigh, 1))


def main() -> None:
    nights = [evaluated_night(number) for number in range(2000)]
    with tempfile.TemporaryDirectory() as folder:
        for count in (200, 2000):
            measure_cohort(nights[:count], Path(folder))


if __name__ == "__main__":
    main()

"""Lying and position on chest recordings in known postures, and how often a wrist is noticed.

Each person's five activities are joined into one recording, which is analysed alone and without
its labels or axes.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmarks.measure import real_data, report
from scripts.benchmarks.runs import ichi14_as_edf
from sleepnet.actigraphy.posture.body import body_positions
from sleepnet.actigraphy.posture.gravity import measure_gravity
from sleepnet.actigraphy.posture.lying import PRESETS, LyingRule, find_lying
from sleepnet.actigraphy.posture.mounting import UPRIGHT_G
from sleepnet.actigraphy.posture.positions import Position
from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal
from sleepnet.io.recordings import read_recording

PEOPLE = 8
LYING = {"lying_back": Position.SUPINE, "lying_right": Position.RIGHT}
ACTIVITIES = (*LYING, "sitting", "standing", "walking")


@dataclass(frozen=True)
class Shares:
    """Percentages of 5 s windows. `position_right` is of all lying windows, still or not."""

    lying_found: float
    upright_taken_for_lying: float
    position_right: float


def chest_recordings(data: Path, activities: Sequence[str] = ACTIVITIES) -> list[Recording]:
    with np.load(data / "dsads_torso" / "torso.npz") as windows:
        people = np.concatenate([windows[name] for name in activities], axis=1) / 9.80665
    return [
        Recording({role: Signal(person[..., i].ravel(), 25) for i, role in enumerate(ACCEL_ROLES)})
        for person in people
    ]


def fitted_tilt_g(data: Path, held_out: Sequence[int] = ()) -> float:
    """Halfway between the steepest lying window and the flattest upright one, without levelling."""
    along_g = np.array([np.abs(measure_gravity(one).up[:, 0]) for one in chest_recordings(data)])
    along_g = np.delete(along_g, list(held_out), axis=0)
    lying, upright = np.split(along_g, [along_g.shape[1] * len(LYING) // len(ACTIVITIES)], axis=1)
    return float(lying.max() + upright.min()) / 2


def held_out_rules(data: Path, **changes: Any) -> list[LyingRule]:
    """For each person, the default rule with its tilt limit fitted on the other seven."""
    return [LyingRule(tilt_g=fitted_tilt_g(data, [person]), **changes) for person in range(PEOPLE)]


def evaluate_methods(
    data: Path,
    rules: Sequence[LyingRule],
    activities: Sequence[str] = ACTIVITIES,
    axes: str | None = None,
) -> Shares:
    """The lying activities must come first."""
    recordings = chest_recordings(data, activities)
    found = [
        find_lying(one, axes=axes, rule=rule) for one, rule in zip(recordings, rules, strict=True)
    ]
    shape = (len(found), len(activities), -1)
    still = np.reshape([one.still for one in found], shape)
    positions = np.reshape([one.orientation.positions for one in found], shape)
    truth = np.array(list(LYING.values()))[:, None]
    return Shares(
        lying_found=100 * still[:, : len(LYING)].mean(),
        upright_taken_for_lying=100 * still[:, len(LYING) :].mean(),
        position_right=100 * (positions[:, : len(LYING)] == truth).mean(),
    )


def wrist_is_noticed(path: Path) -> bool:
    """Whether position is withheld, even if the recording seems to come from a polygraph."""
    wrist = read_recording(path)
    with_a_belt = replace(wrist, signals={**wrist.signals, "thorax": wrist.signals["accel_x"]})
    return body_positions(with_a_belt).positions is None


def main() -> None:
    data, stated = real_data(), "head=x,front=z"
    rules = held_out_rules(data)
    shares = evaluate_methods(data, rules)
    report("default: lying windows found (%)", shares.lying_found, at_least=95)
    report("default: upright taken for lying (%)", shares.upright_taken_for_lying, at_most=1)
    report("default: back against side right (%)", shares.position_right, at_least=95)
    unadapted = held_out_rules(data, adapts_to_mounting=False)
    variants = {
        "no walking, axes stated": evaluate_methods(data, rules, ACTIVITIES[:-1], stated),
        "no walking, axes not stated": evaluate_methods(data, rules, ACTIVITIES[:-1]),
        "mounting not adapted": evaluate_methods(data, unadapted, axes=stated),
        "paper's preset": evaluate_methods(data, [PRESETS["paper"]] * PEOPLE, axes=stated),
    }
    for name, shares in variants.items():
        for figure, value in vars(shares).items():
            report(f"{name}: {figure.replace('_', ' ')} (%)", value)
    report(f"tilt limit fitted on all (g); {UPRIGHT_G} is shipped", fitted_tilt_g(data))
    with tempfile.TemporaryDirectory() as scratch:
        wrists = sorted(ichi14_as_edf(Path(scratch, "ichi14")).glob("*.edf"))
        noticed = sum(map(wrist_is_noticed, wrists))
    report(f"wrist nights whose position is withheld, of {len(wrists)}", noticed)


if __name__ == "__main__":
    main()

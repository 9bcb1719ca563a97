"""The columns of a study of lying positions."""

from sleepnet.report.actigraphy.study.tables import Layout, Person, Record, Variable
from sleepnet.report.tables import Column

_POSITIONS = ("supine", "left", "right", "prone")
_PHASES = (
    Variable("phases", "number", "Stretches of lying still at one angle"),
    Variable("total_min", "min", "Time in those phases"),
    Variable("mean_min", "min", "Their mean duration"),
    Variable("sd_min", "min", "The standard deviation of their durations"),
    Variable("short_movements", "number", "Movements under 15 s that end at the same angle"),
    Variable("long_pauses", "number", "Pauses of 2 min or more between phases"),
    *(Variable(f"{side}_min", "min", f"Time in {side} phases") for side in _POSITIONS),
    *(Variable(f"{side}_pct", "%", f"{side}_min over total_min") for side in _POSITIONS),
    Variable("upright_min", "min", "Time upright within the night"),
)


def _figures(statistics: Record, nights: list[Record]) -> Record:
    phases = [phase for night in nights for phase in night["phases"]]
    row = statistics | {
        "long_pauses": sum(len(night["long_pauses"]) for night in nights),
        "upright_min": sum(night["posture_min"]["upright"] for night in nights),
    }
    for side in _POSITIONS:
        minutes = sum(phase["duration_s"] for phase in phases if phase["position"] == side) / 60
        share = 100 * minutes / row["total_min"] if row["total_min"] else None
        row |= {f"{side}_min": minutes, f"{side}_pct": share}
    return row


def _person(record: Record) -> Person:
    nights = [
        night | _figures(night["statistics"], [night]) | {"night": number}
        for number, night in enumerate(record["nights"], 1)
    ]
    row = _figures(record["positions"]["all"], record["nights"])
    return Person(row | {"nights": len(nights), "caveats": record["caveats"]}, nights)


LAYOUT = Layout(
    command="posture",
    title="Study of lying positions",
    of_participants=(Variable("nights", "number", "The nights that the figures pool"), *_PHASES),
    of_nights=(
        Variable("night", "number", "The night's place in the recording, from 1"),
        Variable("start", "date and time", "When the night starts"),
        Variable("duration_min", "min", "Its length"),
        *_PHASES,
        Variable("axes", "", "How the sensor's axes were taken to lie on the body"),
    ),
    shown=(
        Column("nights", "Nights"),
        Column("phases", "Phases"),
        Column("total_min", "Lying still (min)", ".0f"),
        *(Column(f"{side}_pct", f"{side.capitalize()} (%)", ".0f") for side in _POSITIONS),
    ),
    person=_person,
    note="A phase is a stretch of lying still at one angle. It is rest, and need not be sleep.",
)

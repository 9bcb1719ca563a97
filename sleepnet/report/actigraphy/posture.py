"""The report on one person's lying phases, over one night or several."""

from collections.abc import Sequence
from pathlib import Path

from sleepnet.actigraphy.posture.nights import LyingNight, phase_statistics, position_table
from sleepnet.core.labels import listed
from sleepnet.report.actigraphy.posture_plots import (
    SHORT_PHASE_MIN,
    durations_figure,
    profile_figure,
    stars_figure,
)
from sleepnet.report.bundle import Bundle, Record, record_of, tidy, versioned
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg
from sleepnet.report.tables import Table, format_number

_PHASE_COLUMNS = (
    *("night", "onset_s", "duration_s", "angle_deg", "position"),
    *("short_movements", "short_movements_per_hour", "start"),
)


def posture_report(nights: Sequence[LyingNight], failed: Sequence[Record] = ()) -> Bundle:
    """Each recording that `failed` has a `file` and an `error`."""
    positions = {label: record_of(row) for label, row in position_table(nights).items()}
    record = versioned(
        "posture",
        caveats=_caveats(nights),
        positions=positions,
        nights=[_night_record(night) for night in nights],
        failed=list(failed),
    )
    figures = {f"profile-{number}": profile_figure(night) for number, night in enumerate(nights, 1)}
    figures |= {"durations": durations_figure(nights), "stars": stars_figure(nights)}
    by_night, by_position = _night_table(record["nights"], failed), _position_table(positions)
    sources = list(dict.fromkeys(night.lying.source for night in nights))
    page = render_page(
        "posture.html",
        title=listed(sources, 1),
        record=record,
        by_night=by_night,
        by_position=by_position,
        short_phase_min=SHORT_PHASE_MIN,
        pictures={name: figure_svg(figure) for name, figure in figures.items()},
    )
    phases = [{"night": n["name"], **phase} for n in record["nights"] for phase in n["phases"]]
    tables = {
        "phases": Table.of_records(_PHASE_COLUMNS, phases),
        "positions": Table.of_records(
            ("position", *positions["all"]),
            [{"position": label, **row} for label, row in positions.items()],
        ),
    }
    text = f"{by_night}\n\n{by_position}"
    return Bundle(record, page, figures, tables, text)


def _caveats(nights: Sequence[LyingNight]) -> list[str]:
    """Each caveat once, with the recordings that it is about unless it is about all."""
    by_source = {night.lying: night.lying.caveats for night in nights}
    sentences = []
    for caveat in dict.fromkeys(caveat for own in by_source.values() for caveat in own):
        sources = [lying.source for lying, own in by_source.items() if caveat in own]
        is_general = len(sources) == len(by_source)
        sentences.append(caveat if is_general else f"{', '.join(sources)}: {caveat}")
    if len(by_source) > 1:
        sentences.append(
            f"The {len(by_source)} files are pooled as one person's nights. If they are of "
            "different people, add --person-per-file."
        )
    return sentences


def _night_record(night: LyingNight) -> Record:
    lying = night.lying

    def clock(time_s: float) -> str | None:
        return tidy(night.clock(time_s), date_known=lying.date_known)

    return {
        "name": night.name,
        "start": clock(night.onset_s),
        "duration_min": tidy((night.end_s - night.onset_s) / 60),
        "axes": str(lying.mounting.axes),
        "tilt_deg": tidy(lying.mounting.tilt_deg),
        "supine_deg": tidy(lying.orientation.supine_deg),
        "still_g": tidy(lying.still_g),
        "statistics": record_of(phase_statistics(night.phases)),
        "posture_min": {label: tidy(minutes) for label, minutes in night.posture_min.items()},
        "phases": [
            record_of(phase)
            | {
                "position": phase.position.label,
                "short_movements_per_hour": tidy(phase.short_movements_per_hour),
                "start": clock(phase.onset_s),
            }
            for phase in night.phases
        ],
        "long_pauses": [
            record_of(pause) | {"start": clock(pause.onset_s)} for pause in night.long_pauses
        ],
    }


def _night_table(nights: Sequence[Record], failed: Sequence[Record]) -> Table:
    header = ["Night", "Length (min)", "Phases", "Lying still (min)", "Phase (min)"]
    return Table(
        [*header, "Short movements", "Long pauses", "Upright (min)"],
        [
            [
                night["name"],
                format_number(night["duration_min"]),
                night["statistics"]["phases"],
                format_number(night["statistics"]["total_min"]),
                _mean_and_sd(night["statistics"]),
                night["statistics"]["short_movements"],
                len(night["long_pauses"]),
                format_number(night["posture_min"]["upright"]),
            ]
            for night in nights
        ]
        + [[Path(failure["file"]).name, "failed, and left out"] for failure in failed],
    )


def _position_table(positions: dict[str, Record]) -> Table:
    total_min = positions["all"]["total_min"]
    header = ["Position", "Phases", "Phase (min)", "Total (min)", "Per night (min)", "Share (%)"]
    return Table(
        [*header, "Short movements"],
        [
            [
                label,
                row["phases"],
                _mean_and_sd(row),
                format_number(row["total_min"]),
                format_number(row["per_night_min"]),
                format_number(100 * row["total_min"] / total_min if total_min else None),
                row["short_movements"],
            ]
            for label, row in positions.items()
        ],
    )


def _mean_and_sd(row: Record) -> str:
    mean = format_number(row["mean_min"])
    return f"{mean} ± {format_number(row['sd_min'])}" if row["phases"] > 1 else mean

"""The columns and flags of an actigraphy study."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sleepnet.actigraphy.rest import habits
from sleepnet.actigraphy.rest.days import BRIGHT_LUX
from sleepnet.core.labels import counted, listed
from sleepnet.report.actigraphy.rest_record import upgraded
from sleepnet.report.actigraphy.study.tables import Layout, Person, Record, Variable
from sleepnet.report.tables import Column

_HOURS = "as hours from the midnight before rising: 23:00 is -1, and 07:00 is 7"
_TIMES = {
    "bed": "Bed time",
    "sleep_onset": "Sleep onset",
    "midpoint": "Midpoint between sleep onset and the end of sleep",
    "sleep_end": "End of sleep",
    "rise": "Rise time",
}
_SOURCES = "diary, button, light, search (activity alone) or tudor-locke"
_YES_NO = "True or False"
_MEASURES = (
    Variable("in_bed_min", "min", "Time from bed to rise"),
    Variable("sleep_min", "min", "Time scored as sleep between sleep onset and the end of sleep"),
    Variable("efficiency_pct", "%", "Sleep time over the scored time in bed"),
    Variable("latency_min", "min", "Time from bed to sleep onset"),
    Variable("wake_after_onset_min", "min", "Wake between sleep onset and the end of sleep (WASO)"),
    Variable("awakenings", "number", "Runs of wake between sleep onset and the end of sleep"),
    Variable("movement_index", "%", "Epochs with a count above 0, from sleep onset to its end"),
    Variable("fragmentation_index", "%", "Sleep bouts that last a minute or less"),
    Variable("naps", "number", "Naps in the day"),
    Variable("nap_min", "min", "Sleep in the day's naps"),
    Variable("worn_h", "h", "Time in the day with a signal, less non-wear"),
    Variable("rest_light_lux", "lux", "Light between bed and rise, on average"),
    Variable("counts_per_min", "counts", "Activity in a worn minute; compares within one device"),
    Variable("enmo_mg", "mg", "ENMO of the day's worn minutes; needs raw acceleration"),
    Variable("light_lux", "lux", "Light in the day's worn minutes, on average"),
    Variable("bright_light_min", "min", f"Worn minutes of the day with {BRIGHT_LUX} lux or more"),
)
_OF_NIGHTS = (
    Variable("day", "number", "The day's place in the recording, from 1"),
    Variable("date", "date", "The date on which the row's 24 hours start; see day_start"),
    Variable("weekend", _YES_NO, "Whether the rest ends on a free day; see rules_free_days"),
    Variable("valid_night", _YES_NO, "Whether the night enters the participant's means"),
    Variable("valid_day", _YES_NO, "Whether the day was worn for rules_valid_day_hours"),
    Variable("complete", _YES_NO, "Whether a likely main rest was seen from end to end"),
    Variable("doubtful", _YES_NO, "Whether its times may be wrong; see remark"),
    *(Variable(name, "date and time", meaning) for name, meaning in _TIMES.items()),
    Variable("bed_source", "", f"Where the bed time comes from: {_SOURCES}"),
    Variable("rise_source", "", f"Where the rise time comes from: {_SOURCES}"),
    *(Variable(f"{name}_h", "h", f"{meaning}, {_HOURS}") for name, meaning in _TIMES.items()),
    *_MEASURES,
    Variable("remark", "", "Why the night is missing, incomplete or doubtful"),
)


def _means(group: str, names: tuple[str, ...], over: str) -> list[Variable]:
    measures = {variable.name: variable for variable in _MEASURES}
    variables = []
    for name in names:
        if name in _TIMES:
            meaning = f"{_TIMES[name]}: mean on the clock's circle over {over}"
            variables.append(Variable(f"{group}_{name}", "time of day", meaning))
            variables.append(Variable(f"{group}_{name}_h", "h", f"{meaning}, {_HOURS}"))
        else:
            meaning = f"{measures[name].meaning}: mean over {over}"
            variables.append(replace(measures[name], name=f"{group}_{name}", meaning=meaning))
    return variables


_COUNTS = "counts a minute"
_OF_PARTICIPANTS = (
    Variable("source", "", "The recording's file name"),
    Variable("start", "date and time", "The start of the recording, or of the range asked for"),
    Variable("end", "date and time", "Its end"),
    Variable("counts", "", "The kind of activity count"),
    Variable("scorer", "", "What told sleep from wake"),
    Variable("bed_times", "", "The method for bed and rise times; each night names its own source"),
    Variable("day_start", "time of day", "When a day starts: noon, unless the wearer sleeps then"),
    Variable("included", _YES_NO, "Whether there are rules_min_valid_nights valid nights"),
    Variable("wear_worn_h", "h", "Time with a signal, less non-wear"),
    Variable("wear_valid_days", "number", "Days that were worn for rules_valid_day_hours"),
    Variable("wear_nights", "number", "Days with a main rest"),
    Variable("wear_doubtful_nights", "number", "Nights whose times may be wrong"),
    Variable("wear_diary_nights", "number", "Nights with a time from a diary"),
    Variable("means_days", "number", "Valid nights"),
    *_means("means", (*habits.TIMES, *habits.OF_NIGHTS), "valid nights"),
    *(
        Variable(f"sd_{name}_min", "min", f"{meaning}: sample standard deviation over valid nights")
        for name, meaning in {**_TIMES, "sleep": "Sleep time"}.items()
    ),
    Variable(
        "sleep_regularity_index",
        "-100 to 100",
        "SRI: 200 times the share of epochs in the same state 24 h later, less 100; on valid days",
    ),
    Variable("sleep_regularity_days", "days", "The pairs of epochs behind it"),
    Variable("weekday_nights", "number", "Valid nights that end on a work day"),
    *_means("weekday", habits.BY_KIND_OF_DAY, "valid nights that end on a work day"),
    Variable("weekend_nights", "number", "Valid nights that end on a free day"),
    *_means("weekend", habits.BY_KIND_OF_DAY, "valid nights that end on a free day"),
    Variable("social_jet_lag_min", "min", "weekend_midpoint less weekday_midpoint, with its sign"),
    *_means("daily", habits.OF_DAYS, "valid days"),
    Variable("rhythms_days", "number", "Whole days in the rhythms, counted from the start of wear"),
    Variable("rhythms_interdaily_stability", "0 to 1", "IS: how alike the days are, by the hour"),
    Variable("rhythms_intradaily_variability", "0 to about 2", "IV: how broken up the rhythm is"),
    Variable("rhythms_l5", _COUNTS, "L5: the mean of the average day's least active 5 hours"),
    Variable("rhythms_l5_start_h", "h after midnight", "When they start"),
    Variable("rhythms_m10", _COUNTS, "M10: the mean of the average day's most active 10 hours"),
    Variable("rhythms_m10_start_h", "h after midnight", "When they start"),
    Variable("rhythms_relative_amplitude", "0 to 1", "RA: (M10 - L5) / (M10 + L5)"),
    Variable("rhythms_mesor", _COUNTS, "The mean of a fitted 24 h cosine"),
    Variable("rhythms_amplitude", _COUNTS, "Its amplitude"),
    Variable("rhythms_acrophase_h", "h after midnight", "The time of its peak"),
    Variable("rhythms_cosinor_r_squared", "0 to 1", "The share of variance that it explains"),
    Variable("rules_valid_day_hours", "h", "The wear that a valid day needed"),
    Variable("rules_valid_night_hours", "h", "The wear that a valid night's day needed"),
    Variable("rules_drop_doubtful", _YES_NO, "Whether doubtful nights were left out of the means"),
    Variable("rules_min_valid_nights", "number", "The valid nights needed to be included"),
    Variable("rules_free_days", "", "The days on which a weekend's night ends"),
)
_GROUPS = ("wear", "means", "weekday", "weekend", "daily", "rhythms", "rules")
_RULES = [variable.name for variable in _OF_PARTICIPANTS if variable.name.startswith("rules_")]


def _person(stored: Record) -> Person:
    record = upgraded(stored)
    row = record | {f"{g}_{k}": value for g in _GROUPS for k, value in (record[g] or {}).items()}
    row |= {f"sd_{name.removesuffix('_min')}_min": sd for name, sd in record["sd_min"].items()}
    row |= {f"sleep_regularity_{name}": value for name, value in record["regularity"].items()}
    row |= {
        "means_days": row["wear_valid_nights"],
        "included": row["wear_valid_nights"] >= row["rules_min_valid_nights"],
        "rules_free_days": " ".join(row["rules_free_days"]),
    }
    # The hours before the first night and after the last are no missing nights.
    days = record["days"]
    seen = [number for number, day in enumerate(days) if day["bed"] or day["valid_day"]]
    nights = days[seen[0] : seen[-1] + 1] if seen else []
    return Person(row, nights, _flags(row, nights), list(map(_mark, days)))


def _flags(row: Record, nights: list[Record]) -> list[str]:
    flags = []
    if not row["included"]:
        valid = counted(row["means_days"], "valid night")
        flags.append(f"Not included: {valid} of the {row['rules_min_valid_nights']} needed.")
    if lost := sum(not night["valid_night"] for night in nights):
        flags.append(f"{counted(lost, 'night')} missing or not valid.")
    if row["wear_doubtful_nights"]:
        flags.append(f"{counted(row['wear_doubtful_nights'], 'doubtful night')}.")
    if short := sum(not day["valid_day"] for day in nights[1:-1]):
        flags.append(f"{counted(short, 'day')} with too little wear.")
    if row["bed_times"] == "diary" and (searched := row["wear_nights"] - row["wear_diary_nights"]):
        flags.append(f"{counted(searched, 'night')} without a diary entry.")
    if row["day_start"] not in (None, "12:00"):
        flags.append(f"Days start at {row['day_start']}.")
    return flags


def _mark(day: Record) -> Record:
    night = (
        "doubtful"
        if day["valid_night"] and day["doubtful"]
        else "valid"
        if day["valid_night"]
        else "lost"
    )
    name = day["date"] or f"Day {day['day']}"
    return {
        "worn_pct": round(100 * day["worn_h"] / 24),
        "is_valid": day["valid_day"],
        "night": night if day["bed"] else "none",
        "title": f"{name}: worn for {day['worn_h']:.1f} h; {day['remark'] or f'{night} night'}",
    }


def _compared(people: Mapping[str, Person]) -> dict[str, list[str]]:
    """What would spoil an analysis: a recording that is there twice, and unequal settings."""
    flags: dict[str, list[str]] = defaultdict(list)
    twins: dict[str, list[str]] = defaultdict(list)
    for name, person in people.items():
        twins[repr((person.row["start"], person.row["days"]))].append(name)
    for names in twins.values():
        for name in names if len(names) > 1 else ():
            flags[name].append(f"The same data as {listed([n for n in names if n != name], 3)}.")
    for what, keys in (
        ("rules for a valid day", _RULES),
        ("counts or scorer", ("counts", "scorer")),
    ):
        settings = {name: tuple(person.row[key] for key in keys) for name, person in people.items()}
        usual = Counter(settings.values()).most_common(1)
        for name in (name for name, own in settings.items() if own != usual[0][0]):
            flags[name].append(f"Other {what} than most participants.")
    if any(person.row["bed_times"] == "diary" for person in people.values()):
        for name in (name for name, person in people.items() if person.row["bed_times"] != "diary"):
            flags[name].append("No diary.")
    return flags


LAYOUT = Layout(
    command="actigraphy",
    title="Actigraphy study",
    of_participants=_OF_PARTICIPANTS,
    of_nights=_OF_NIGHTS,
    shown=(
        Column("wear_valid_days", "Valid days"),
        Column("means_days", "Valid nights"),
        Column("means_bed", "Bed"),
        Column("means_rise", "Rise"),
        Column("means_sleep_min", "Sleep (min)", ".0f"),
        Column("means_efficiency_pct", "Efficiency (%)", ".1f"),
        Column("sleep_regularity_index", "SRI", ".0f"),
        Column("rhythms_interdaily_stability", "IS", ".2f"),
    ),
    person=_person,
    compared=_compared,
    note="Times and sleep are means over valid nights. SRI is the sleep regularity index, and IS "
    "the interdaily stability.",
)

"""The columns of a study of limb movements, in which a participant has one night."""

from sleepnet.actigraphy.limbs.periodic import RAISED_INDEX_PER_HOUR
from sleepnet.report.actigraphy.study.tables import Layout, Person, Record, Variable
from sleepnet.report.tables import Column


def _person(record: Record) -> Person:
    sources = " and ".join(dict.fromkeys(leg["source"] for leg in record["legs"]))
    return Person(record | {"source": sources, "legs": len(record["legs"])})


LAYOUT = Layout(
    command="limbs",
    title="Study of limb movements",
    of_participants=(
        Variable("source", "", "The recordings' file names"),
        Variable("legs", "number", "The legs that were recorded"),
        Variable("recorded_h", "h", "Time in which a leg has a signal"),
        Variable("sleep_h", "h", "Sleep in that time; needs a hypnogram"),
        Variable("breathing_events", "number", "Known apnoeas and hypopnoeas"),
        Variable("limb_movements", "number", "Movements of 0.5 to 10 s"),
        Variable("with_breathing_event", "number", "Those left out, at a breathing event"),
        Variable("series", "number", "Runs of four or more movements, 5 to 90 s apart"),
        Variable("periodic", "number", "Movements in a series"),
        Variable("periodic_in_sleep", "number", "Those that start in sleep"),
        Variable("index_per_hour_recorded", "an hour", "periodic over recorded_h"),
        Variable("index_per_hour_of_sleep", "an hour", "PLMS: periodic_in_sleep over sleep_h"),
        Variable("raised", "True or False", f"Whether that is above {RAISED_INDEX_PER_HOUR:g}"),
    ),
    of_nights=(),
    shown=(
        Column("legs", "Legs"),
        Column("recorded_h", "Recorded (h)", ".1f"),
        Column("sleep_h", "Asleep (h)", ".1f"),
        Column("periodic", "Periodic"),
        Column("index_per_hour_recorded", "An hour recorded", ".1f"),
        Column("index_per_hour_of_sleep", "An hour of sleep", ".1f"),
    ),
    person=_person,
    note="Periodic limb movements by the AASM's rule.",
)

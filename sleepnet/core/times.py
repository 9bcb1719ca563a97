"""Times of day, and the date that stands in for an unknown one."""

from datetime import date, datetime, time, timedelta

HOUR_S = 3600.0
DAY_S = 86_400.0
# The date that EDF+ gives to a recording whose date is unknown or withheld.
PLACEHOLDER_DATE = date(1985, 1, 1)


def time_on(day: date, time_s: float) -> datetime:
    """The moment `time_s` after a day's midnight."""
    return datetime(day.year, day.month, day.day) + timedelta(seconds=time_s)


def seconds_of_day(moment: datetime) -> float:
    return (moment - datetime.combine(moment.date(), time(), moment.tzinfo)).total_seconds()

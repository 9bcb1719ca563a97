from datetime import datetime

import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.diary import DiaryEntry, read_diary

NIGHTS = [
    DiaryEntry("night", datetime(2024, 3, 14, 23, 15), datetime(2024, 3, 15, 7)),
    DiaryEntry("night", datetime(2024, 3, 16, 0, 30), datetime(2024, 3, 16, 8)),
]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "diary.csv").write_text(text)
        return read_diary(tmp_path / "diary.csv", **options)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "morning,bed,rise\n2024-03-15,23:15,07:00\n2024-03-16,00:30,08:00",
        "start,end\n2024-03-14 23:15,2024-03-15 07:00\n2024-03-16 00:30,2024-03-16 08:00",
        "My diary\n\nDate;Bed time;Rise time\n"
        "15.03.2024;0:30;8:00\n14.03.2024;23:15;7:00\n16.03.2024;;",
        "Night\tBedtime\tGot up\n3/14/24\t11:15 PM\t7 AM\n3/15/24\t12:30 AM\t8:00 AM",
        "bed,rise\n2024-03-14T23:15:00,07:00\n2024-03-16T00:30:00,08:00\n2024-03-16T00:30:00,08:00",
        "In Bed Date,In Bed Time,Out Bed Date,Out Bed Time\n"
        "3/14/2024,11:15 PM,3/15/2024,7:00 AM\n3/16/2024,12:30 AM,3/16/2024,8:00 AM",
        "Start Date,Start Time,End Date,End Time\n"
        "14/03/2024,23:15,15/03/2024,07:00\n16/03/2024,00:30,16/03/2024,08:00",
        "Night,Date,Bed time,Rise time\n1,2024-03-14,23:15,07:00\n2,2024-03-15,00:30,08:00",
        "id,day,date,bed,rise\n1,Thu,14.03.24,2315,700\n2,Fri,15.03.24,30,800",
        "date;bed;rise\n14 mrt 2024;23,15;7\n15 mrt 2024;0,3;8",
        "date,bed,rise\n14 de marzo de 2024,1115pm,7\n15 de marzo de 2024,12.30 am,8",
        "date,bed,rise\n45365,0.96875,0.291667\n45366,0.020833,0.333333",
        "start,end\n45365.96875,45366.291667\n45367.020833,45367.333333",
    ],
)
def test_diaries_as_people_keep_them_give_the_same_nights(read, text):
    assert read(text) == NIGHTS


@pytest.mark.parametrize(
    ("ids", "person"),
    [("p7 p70", "P07_week1"), ("7 8", "subject007"), ("ann_1.AWD ann_10.AWD", "ann_1")],
)
def test_only_the_wearers_rows_are_used(read, ids, person):
    ours, theirs = ids.split()
    text = (
        f"id,date,bed,rise\n{ours},2024-03-14,23:15,07:00\n,2024-03-15,00:30,08:00\n"
        f"{theirs},2024-03-16,21:00,06:00"
    )
    assert read(text, person=person) == NIGHTS
    with pytest.raises(InputError, match="several people, and not just one that fits 'bob'"):
        read(text, person="bob")


@pytest.mark.parametrize(
    ("row", "start", "end"),
    [
        ("night,12:15,06:00", "15 00:15", "15 06:00"),
        ("off,12:30,1:15", "14 12:30", "14 13:15"),
        ("nap,11:30,01:00", "14 11:30", "14 13:00"),
        ("nap,2:00,3:10", "14 14:00", "14 15:10"),
        ("off,10:00,08:00", "14 10:00", "15 08:00"),
        ("night,14:00,06:00", "14 14:00", "15 06:00"),
    ],
)
def test_a_row_that_may_be_on_the_twelve_hour_clock_says_how_it_is_read(read, row, start, end):
    with pytest.warns(InputWarning, match="line 2.*AM and PM"):
        (entry,) = read(f"date,type,start,end\n2024-03-14,{row}")
    assert (f"{entry.start:%d %H:%M}", f"{entry.end:%d %H:%M}") == (start, end)


@pytest.mark.parametrize(
    "rows",
    [
        "2024-03-14T22:15Z,2024-03-15T06:00Z\n2024-03-15T18:30-05:00,2024-03-16T08:00+01:00",
        "1710454500,1710482400\n1710545400,1710572400",
    ],
)
def test_stamps_with_an_offset_are_converted_to_the_zone(read, rows):
    assert read(f"start,end\n{rows}", timezone="Europe/Berlin") == NIGHTS
    with pytest.warns(InputWarning, match="in UTC.*--timezone"):
        read(f"start,end\n{rows}")


def test_a_morning_nap_stays_on_its_date(read):
    (nap,) = read("type,date,start,end\nNap,2024-03-14,10:00,11:00")
    assert (nap.kind, nap.start) == ("nap", datetime(2024, 3, 14, 10))


def test_day_and_month_are_settled_by_the_recording_or_asked_for(read):
    text = "date,bed,rise\n03/04/2024,23:00,07:00"
    assert read(text, near=datetime(2024, 4, 1))[0].start == datetime(2024, 4, 3, 23)
    with pytest.raises(InputError, match="--date-order"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bed,rise\n23:00,07:00", "line 2.*has no date"),
        ("date,bed,rise\n2024-03-14,23:00,7:75", "line 2.*is not a time"),
        ("start,end\n2024-03-14 23:00,2024-03-14 07:00", "cannot be a night"),
        ("type,date,start,end\nlunch,2024-03-14,12:00,13:00", "'lunch' is not a known type"),
        ("date,bed,rise\n2024-03-14,23:00,07:00\n2024-03-14,01:00,08:00", "overlaps line 2"),
        (
            "subject,date,bed,rise\na,2024-03-14,23:00,7:00\nb,2024-03-15,23:00,7:00",
            "several people",
        ),
        ("date,bed,rise\n2024-03-14,23.5,7", "23.5 may end in 30 or in 50 minutes"),
        ("date,bed,rise\n", "no entries"),
        ("a,b\n1,2", "start and end, or bed and rise"),
    ],
)
def test_an_unclear_diary_names_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_real_diary_gives_its_nights_naps_and_non_wear(real_data):
    entries = read_diary(real_data / "awd" / "example_01_diary.csv")
    kinds = [entry.kind for entry in entries]
    assert [kinds.count(kind) for kind in ("night", "nap", "off")] == [10, 10, 2]
    assert entries[1] == DiaryEntry("night", datetime(1918, 1, 24, 23), datetime(1918, 1, 25, 7))


@pytest.mark.parametrize("heading", ["record_id", "Code", "Versuchsperson"])
def test_the_wearers_rows_are_found_under_any_heading(heading, tmp_path):
    rows = "p01,2024-03-24,22:15,07:05\np02,2024-03-25,21:00,06:00\n"
    (tmp_path / "d.csv").write_text(f"{heading},date,bed,rise\n{rows}")
    assert [entry.start.day for entry in read_diary(tmp_path / "d.csv", person="p01_week1")] == [24]


def test_a_diary_that_names_only_someone_else_is_warned_of(tmp_path):
    (tmp_path / "d.csv").write_text("id,date,bed,rise\np02,2024-03-25,21:00,06:00\n")
    with pytest.warns(InputWarning, match="names 'p02', but is used for 'p01'"):
        read_diary(tmp_path / "d.csv", person="p01")


@pytest.mark.parametrize(
    "text",
    [
        "Today's date,What time did you get into bed?,How long did it take you to fall asleep?,"
        "What time did you get out of bed for the day?\n"
        "2024-03-15,23:15,20,07:00\n2024-03-16,00:30,5,08:00",
        "Datum;Zu Bett;Aufgestanden\n14.03.2024;23:15;07:00\n15.03.2024;00:30;08:00",
        "id,date_1,bed_1,rise_1,date_2,bed_2,rise_2\n"
        "p1,2024-03-14,23:15,07:00,2024-03-15,00:30,08:00",
    ],
    ids=["Consensus Sleep Diary", "German", "one row a person"],
)
def test_the_headings_of_real_studies_give_the_same_nights(read, text):
    assert read(text) == NIGHTS


@pytest.mark.parametrize("blank", ["", "NA", "-"])
def test_a_time_may_be_left_blank(read, blank):
    (night,) = read(f"date,bed,rise\n2024-03-14,23:15,{blank}")
    assert (night.start, night.end) == (NIGHTS[0].start, None)


def test_a_word_in_place_of_a_time_is_named(read):
    with pytest.warns(InputWarning, match="line 2.*'forgot' is no time"):
        (night,) = read("date,bed,rise\n2024-03-14,forgot,07:00")
    assert (night.start, night.end) == (None, NIGHTS[0].end)


def test_an_evening_on_the_twelve_hour_clock_is_warned_of(read):
    with pytest.warns(InputWarning, match="11:15 is read as 23:15"):
        assert read("date,bed,rise\n2024-03-14,11:15,7:00") == NIGHTS[:1]

"""What a heading, an option or a stream says of its clock and unit is used, or warned of."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import sleepnet
from sleepnet.cohort.simulation import write_cohort
from sleepnet.core.errors import InputWarning
from sleepnet.io.devices.stream import samples_of

BERLIN = ZoneInfo("Europe/Berlin")
MINUTES = [datetime(2023, 10, 28, 22, tzinfo=UTC) + timedelta(minutes=n) for n in range(400)]


def test_counts_under_a_heading_that_says_utc(tmp_path):
    rows = "".join(f"{time:%Y-%m-%d %H:%M:%S},5\n" for time in MINUTES)
    (tmp_path / "a.csv").write_text(f"timestamp_utc,activity\n{rows}")
    assert sleepnet.read_recording(tmp_path / "a.csv", timezone=BERLIN).start == datetime(
        2023, 10, 29
    )


@pytest.mark.filterwarnings("ignore")
def test_counts_sorted_by_their_stamps_keep_the_repeated_hour(tmp_path):
    rows = [f"{time.astimezone(BERLIN):%Y-%m-%d %H:%M:%S},{n}\n" for n, time in enumerate(MINUTES)]
    (tmp_path / "a.csv").write_text(
        "time,activity\n" + "".join(sorted(rows, key=lambda row: row[:19]))
    )
    counts = sleepnet.read_recording(tmp_path / "a.csv", timezone=BERLIN).signals["counts"]
    assert counts.data.tolist() == list(range(400))


def test_a_rate_or_a_unit_that_the_file_contradicts_is_named(tmp_path):
    (night,) = write_cohort(tmp_path, nights=1, hours=0.25)
    with pytest.warns(InputWarning, match="--rate or --row-seconds is not used"):
        sleepnet.read_recording(night, rate_hz=5)
    assert "typically 0.001 g" in str(sleepnet.read_recording(night, acceleration_unit="mg").notes)


@pytest.mark.parametrize(
    ("stamp", "said"),
    [
        (lambda n: 100 * n + 3_000_000 * (n >= 4), "stale"),
        (
            lambda n: (
                datetime(2024, 3, 31, 1, 59, 30) + timedelta(seconds=n / 10 + 3600 * (n >= 300))
            ),
            "daylight",
        ),
    ],
)
def test_stale_first_lines_and_a_change_of_clock_make_no_gap_in_a_stream(stamp, said):
    lines = (f"{stamp(n)},0.001,0.002,1.0" for n in range(600))
    with pytest.warns(InputWarning, match=said):
        samples = np.array(list(samples_of(lines, source="port", rate_hz=10)))
    assert samples.shape == (600, 3)

from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepnet import InputError, read_recording
from sleepnet.core.errors import InputWarning
from sleepnet.io.devices.formats import is_recording, patient_of

START = datetime(2024, 3, 19, 23, 58)


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "wrist.csv").write_text("\r\n".join([*lines, ""]), "utf-8", newline="")
        assert is_recording(tmp_path / "wrist.csv")
        return tmp_path / "wrist.csv"

    return save


def values(night):
    return {role: signal.data.tolist() for role, signal in night.signals.items()}


def stamps(count, step_s):
    return [START + timedelta(seconds=row * step_s) for row in range(count)]


@pytest.mark.parametrize(
    ("name", "length", "epoch_s", "start", "total", "missing"),
    [
        ("ActiGraph13.csv", 990, 15, "2013-08-26 09:00", 50_980, 0),
        ("Actical.csv", 501, 60, "2021-05-13 00:00", 7974, 0),
        ("Actiware_dutch.csv", 860, 15, "2019-11-23 06:00", 4589, 797),
        ("acttrust.txt.gz", 5760, 60, "1918-01-01 09:00", 336623, 0),
        ("motionwatch.mtn", 5978, 5, "2018-05-23 17:30", 109_065, 0),
    ],
)
def test_real_exports_give_their_counts(real_data, name, length, epoch_s, start, total, missing):
    night = read_recording(real_data / "devices" / name)
    counts = night.signals["counts"].data
    assert (len(counts), np.nansum(counts), np.isnan(counts).sum()) == (length, total, missing)
    assert (night.start, night.duration_s) == (datetime.fromisoformat(start), length * epoch_s)
    assert not night.notes


def actilife(epoch, mode, rate=""):
    return (
        f"------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 Firmware v1.0.0 "
        f"date format dd/MM/yyyy {rate} Filter Normal -----------",
        *("Serial Number: X0", "Start Time 23:58:00", "Start Date 19/03/2024"),
        *(f"Epoch Period (hh:mm:ss) {epoch}", f"Current Battery Voltage: 4.00     Mode = {mode}"),
        "-" * 50,
    )


@pytest.mark.parametrize(
    ("mode", "rows", "light"),
    [
        (13, ["325,85,176,2", "181,116,91,1"], None),
        (0, ["325", "181"], None),
        (61, ["325,85,176,2,40,0,15,0,0", "181,116,91,1,7,0,15,0,0"], [40, 7]),
        (61, ["325,85,176", "181,116,91"], None),
        (13, ["Axis1,Axis2,Axis3,Steps", "325,85,176,2", "181,116,91,1"], None),
        (12, ["19/03/2024,23:58:00,325,85,176", "19/03/2024,23:58:15,181,116,91"], None),
    ],
)
def test_actilifes_header_stands_in_for_names_and_times(saved, mode, rows, light):
    night = read_recording(saved(*actilife("00:00:15", mode), *rows))
    assert values(night) == {"counts": [325, 181]} | ({"light": light} if light else {})
    assert (night.start, night.duration_s, night.signals["counts"].unit) == (START, 30, "actigraph")


def test_actilifes_raw_samples_need_no_names(saved):
    night = read_recording(saved(*actilife("00:00:00", 12, "at 30 Hz"), *["0.25,-0.5,0.75"] * 60))
    assert (night.start, night.duration_s, night.signals["accel_y"].data[0]) == (START, 2, -0.5)


@pytest.mark.parametrize(
    ("header", "nan"),
    [
        ("Línea;Fecha;Hora;Estado;Actividad;Marcador;Luz blanca;Sueño/Vigilia;Intervalo", "NeuN"),
        ("行;日付;時刻;装着;活動量;マーカー;白色光;睡眠/覚醒;区間", "NaN"),
        ("Sor;Dátum;Idő;Levéve;Mozgás;Jel;Fehér fény;Alvás;Szakasz", "NaN"),
    ],
)
def test_actiware_is_read_in_any_language(saved, header, nan):
    cells = [f"1;{nan};{nan};{nan};{nan}", "0;1;0;12,50;0", "0;0;1;0,01;0", "0;250;0;3,00;1"]
    rows = zip(stamps(4, 60), cells, strict=True)
    path = saved(
        *("Actiware (05.00)", "----- A -----", "Id:;P7", "Actiwatch:;Spectrum", "----- B -----"),
        *("a;b;c;d;e", "1;19.03.2024;23:59:00;Mark!;x", "----- C -----", "a:;b", "", header, ""),
        *(f"{n};{time:%d.%m.%Y;%H:%M:%S};{rest};x" for n, (time, rest) in enumerate(rows, 1)),
    )
    night = read_recording(path)
    expected = {"counts": [np.nan, 1, 0, 250], "light": [np.nan, 12.5, 0.01, 3]}
    np.testing.assert_equal(values(night), expected | {"marker": [0, 0, 1, 0]})
    assert (night.start, night.signals["counts"].unit, patient_of(path)) == (
        START,
        "actiwatch",
        "P7",
    )


def test_actical_takes_the_counts_and_not_the_intensity(saved):
    path = saved(
        *("Actical List Export File  (Version 03.00)", "Identity:,P7"),
        "Epoch#,Day#,Elapsed,Date,Time,Activity,Steps,Activity,Event Marker",
        *(",,Seconds,,,Counts,,Intensity,Button Presses", ",,,,,,,(1=sedentary),(1=pressed)"),
        *("0,1,60,19-Mar-24,23:58,250,12,NaN,0", "1,1,120,19-Mar-24,23:59,361,50,2,1"),
    )
    night = read_recording(path)
    assert (values(night), night.start) == ({"counts": [250, 361], "marker": [0, 1]}, START)


def test_acttrusts_presses_stay_in_their_epochs_and_its_day_comes_first(saved):
    seconds = [45, 0, 0, 26, 58, 0, 0, 0]
    path = saved(
        *("+---+ Condor Instruments Report +---+", "SUBJECT_NAME : P7", "+-------+"),
        "DATE/TIME;MS;EVENT;TEMPERATURE;EXT TEMPERATURE;PIM;PIMn;TAT;ZCM;LIGHT;AMB LIGHT",
        *(
            f"03/04/2024 09:0{n}:{s:02};0;{int(s > 0)};30.5;28;{100 * n};1.5;2;{n};7.5;3"
            for n, s in enumerate(seconds)
        ),
    )
    night = read_recording(path)
    assert (night.start, night.notes, patient_of(path)) == (datetime(2024, 4, 3, 9), (), "P7")
    assert values(night) == {
        "counts": list(range(8)),
        "light": [7.5] * 8,
        "marker": [1, 0, 0, 1, 1, 0, 0, 0],
        "temperature": [30.5] * 8,
    }
    assert read_recording(path, {"counts": "PIM"}).signals["counts"].unit == "pim"


@pytest.mark.parametrize(("step_s", "extra"), [(0.02, ""), (60, ",55.5,0.1,0.1,0.1,80")])
def test_geneactiv_is_raw_or_in_epochs(saved, step_s, extra):
    times = (f"{time:%Y-%m-%d %H:%M:%S:%f}"[:-3] for time in stamps(100, step_s))
    header = ["Device Type,GENEActiv   ", "Start Time,2024-03-19 23:57:55:000", *[""] * 98]
    night = read_recording(saved(*header, *(f"{x},0.25,0.5,0.75,9,0,26{extra}" for x in times)))
    movement = {"counts": 55.5} if extra else {"accel_x": 0.25, "accel_y": 0.5, "accel_z": 0.75}
    expected = movement | {"light": 9, "marker": 0, "temperature": 26}
    assert values(night) == {role: [value] * 100 for role, value in expected.items()}
    assert (night.start, night.duration_s) == (START, 100 * step_s)


@pytest.mark.parametrize("gyroscope", ["", ",1.5,2.5,3.5"])
@pytest.mark.parametrize(
    "written",
    [
        lambda time: f"{time:%Y-%m-%d %H:%M:%S.%f}"[:-3],
        lambda time: f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.11f}",
    ],
)
def test_axivitys_export_needs_no_header(saved, written, gyroscope):
    night = read_recording(
        saved(*(f"{written(x)},0.25,0.5,0.75{gyroscope}" for x in stamps(200, 0.01)))
    )
    assert (night.start, night.duration_s, night.signals["accel_z"].data[0]) == (START, 2, 0.75)


def test_numbers_without_a_header_or_gravity_are_not_guessed_at(tmp_path):
    (tmp_path / "x.csv").write_text("2024-03-19 23:58:00.000,25,50,75\n" * 9)
    assert not is_recording(tmp_path / "x.csv")


def test_mesa_runs_on_for_days_without_dates(saved):
    rows = (f"1,{n},{time:%H:%M:%S},0,{n},0,1.5,3" for n, time in enumerate(stamps(6000, 30)))
    header = "mesaid,line,linetime,offwrist,activity,marker,whitelight,dayofweek"
    night = read_recording(saved(header, *rows))
    assert values(night)["counts"] == list(range(6000))
    assert (night.start.time(), night.date_known) == (START.time(), False)
    assert "begins on a Tuesday" in night.notes[0]


MOTIONWATCH = """<?xml version="1.0" encoding="UTF-8"?><motionfile><log2>
<change><property><name>=StartTime</name><content>2024-03-19 23:58:00</content></property></change>
<change><ann type="buttons"><property><name>Name</name></property></ann></change>
<change><channel><name>motion</name><units>Counts</units><epoch>30</epoch><offset>0</offset>
<data encoding="text">0,15,
22,14,</data></channel></change>
<change><channel><name>Light</name><units>lux</units><epoch>60</epoch><offset>0</offset>
<data encoding="text">243.245,0,</data></channel></change></log2></motionfile>"""


def test_motionwatch_gives_each_channel_its_own_epoch(saved):
    night = read_recording(saved(MOTIONWATCH))
    assert values(night) == {"counts": [0, 15, 22, 14], "light": [243.245, 0]}
    assert (night.start, night.duration_s, night.signals["light"].rate_hz) == (START, 120, 1 / 60)
    with pytest.warns(InputWarning, match="button presses are not read"):
        read_recording(saved(MOTIONWATCH.replace("</ann>", "<press/></ann>")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MOTIONWATCH[:400], "cut short"),
        (MOTIONWATCH.replace("<motionfile>", "<!DOCTYPE a><motionfile>"), "damaged"),
        (MOTIONWATCH.replace("22", "2x"), "epoch 3 of 'motion'"),
        (MOTIONWATCH.replace("<offset>0", "<offset>9"), "does not know"),
    ],
    ids=["cut", "doctype", "word", "offset"],
)
def test_bad_motionwatch_file_is_explained(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(saved(text))


def test_motionwares_csv_is_a_plain_table(saved):
    rows = [f"{time:%d/%m/%Y,%H:%M:%S},7,2.5" for time in stamps(3, 60)]
    header = "Date,Time,Activity (MW counts),Light (lux)"
    night = read_recording(saved("UserID,P7", "Raw data:", header, *rows))
    assert values(night) == {"counts": [7] * 3, "light": [2.5] * 3}

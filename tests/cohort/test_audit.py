import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from scripts.benchmarks.validity.shift import delayed
from sleepnet.cli import main
from sleepnet.cohort.audit.findings import audit_cohort
from sleepnet.cohort.audit.shift import find_shift, fit_by_lag
from sleepnet.cohort.simulation.night import simulate_night, write_night
from sleepnet.cohort.stage_checks import doubts_about_codes
from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.io.hypnograms import read_hypnogram
from tests.cohort.builders import BELTS, load, put_night, put_recording, put_text, short_night


@pytest.fixture(scope="module")
def whole_nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for seed in range(5):
        write_night(folder / f"n{seed}.edf", simulate_night(seed, channels=BELTS, events=()))
    return load(folder)


def with_experts(cohort, experts):
    nights = [replace(n, expert=experts.get(n.name, n.expert)) for n in cohort.nights]
    return replace(cohort, nights=tuple(nights))


def found(cohort, topic):
    return {f.night: f.message for f in audit_cohort(cohort).findings if f.topic == topic}


def test_a_sound_cohort_has_no_problem(whole_nights):
    assert not audit_cohort(whole_nights).has_problems


@pytest.mark.parametrize(("epochs", "verdict"), [(120, "60 min late"), (-20, "10 min early")])
def test_a_shifted_hypnogram_is_found_from_the_belts_alone(whole_nights, epochs, verdict):
    shifted = {"n3": delayed(whole_nights.nights[3].expert, epochs)}
    findings = found(with_experts(whole_nights, shifted), "shift")
    assert list(findings) == ["n3"]
    assert verdict in findings["n3"]


def test_a_shift_that_all_nights_share_is_reported_for_the_cohort(whole_nights):
    shifted = {night.name: delayed(night.expert, 10) for night in whole_nights.nights}
    assert "5 min late" in found(with_experts(whole_nights, shifted), "shift")[None]


def test_real_nights_are_flagged_only_when_shifted(real_data):
    nights = load(real_data / "walch2019", "table", codes="yasa").nights

    def flagged(epochs):
        fits = (fit_by_lag(delayed(n.expert, epochs), n.load_epochs()) for n in nights)
        return [shift.late_s for shift in map(find_shift, fits) if shift]

    assert flagged(0) == []
    assert sum(abs(late_s - 1200) <= 90 for late_s in flagged(40)) >= 28


def test_a_night_without_evidence_is_not_evaluated():
    restless = Hypnogram.from_stages([Stage.WAKE, *[Stage.N2] * 19] * 10)
    for level in (0.0, np.nan):
        assert fit_by_lag(restless, Epochs(200, {"movement.level": np.full(200, level)})) is None


def test_one_hypnogram_given_to_two_nights_is_a_problem(whole_nights):
    twice = with_experts(whole_nights, {"n4": whole_nights.nights[1].expert})
    assert "same stages as n1" in found(twice, "duplicate")["n4"]


def test_a_wrong_table_of_codes_shows_in_when_rem_comes(real_data):
    files = sorted((real_data / "ucddb-annotations").glob("*_stage.txt"))

    def doubts(codes):
        return list(doubts_about_codes([read_hypnogram(path, codes=codes) for path in files]))

    assert doubts("ucddb") == []
    assert "REM comes early" in doubts("0=W,1=N1,2=N2,3=N3,4=N3,5=R,8=?")[0]


def test_a_missing_and_a_dead_sensor_are_named(tmp_path):
    put_night(tmp_path / "sound.edf", 0)
    for seed, name in ((1, "one_belt"), (2, "dead")):
        night = short_night(seed)
        thorax, abdomen = night.recording.signals.values()
        dead = {"abdomen": replace(abdomen, data=0 * abdomen.data)} if name == "dead" else {}
        recording = replace(night.recording, signals={"thorax": thorax, **dead})
        write_night(tmp_path / f"{name}.edf", replace(night, recording=recording))
    cohort = load(tmp_path)
    assert "has no abdomen" in found(cohort, "channels")["one_belt"]
    assert list(found(cohort, "signal")) == ["dead"]


def test_a_shared_patient_header_is_reported_without_the_patients_name(tmp_path, capsys):
    for seed, patient in enumerate([b"17 F X Jane_Doe", b"17 F X Jane_Doe", b"18 M X John_Roe"]):
        path = put_night(tmp_path / f"n{seed}.edf", seed)
        path.write_bytes(path.read_bytes().replace(b"X X X X".ljust(15), patient, 1))
    main(["check", str(tmp_path), "--workers", "1"])
    output = capsys.readouterr().out
    assert "n0, n1 count as different people" in output
    assert "Doe" not in output


def test_check_lists_what_it_could_not_use_and_says_so_in_its_exit_code(tmp_path, capsys):
    put_night(tmp_path / "a.edf", 0)
    put_night(tmp_path / "copy.edf", 0)
    put_recording(tmp_path / "unscored.edf", 1)
    put_text(tmp_path / "orphan.tsv", "W\nN2\n")
    assert main(["check", str(tmp_path), "--json", "--workers", "1"]) == 1
    audit = json.loads(capsys.readouterr().out)
    assert [night["hypnogram"] for night in audit["nights"]] == [str(tmp_path / "a.tsv")]
    by_topic = {finding["topic"]: finding for finding in audit["findings"]}
    assert (by_topic["duplicate"]["night"], by_topic["skipped"]["night"]) == ("copy", "unscored")
    assert "orphan.tsv" in by_topic["pairing"]["message"]


def test_check_needs_only_the_base_install(tmp_path):
    write_night(tmp_path / "a.edf", simulate_night(0, hours=1, channels=BELTS))
    extras = ["torch", "lightning", "hydra", "omegaconf", "sklearn", "pandas", "wfdb", "filelock"]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({extras})); "
        "from sleepnet.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "check", tmp_path]
    assert "No problem found." in subprocess.check_output(command, text=True)

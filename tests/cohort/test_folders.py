import shutil

import edfio
import pytest

from sleepnet.cohort.loading import load_cohort, survey
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, InputWarning
from tests.cohort.builders import (
    SETTINGS,
    load,
    people,
    put_night,
    put_recording,
    put_stages,
    put_text,
    short_night,
    stages,
    stages_of,
)


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [
        ("n{}.edf", "n{}.txt"),
        ("N{}.EDF", "n{}_stages.csv"),
        ("site/deep/n{}.rec", "site/deep/n{}-Hypnogram.txt"),
        ("edf/n{}.edf", "scoring/n{}.txt"),
        ("edf/site{}/n.edf", "scoring/site{}/n.txt"),
        ("p{}/psg.edf", "p{}/hypnogram.txt"),
    ],
)
def test_each_night_gets_its_own_hypnogram(tmp_path, recording, hypnogram):
    for seed in (1, 10):
        put_recording(tmp_path / recording.format(seed), seed)
        put_stages(tmp_path / hypnogram.format(seed), seed)
    cohort = load(tmp_path)
    assert [stages(night) for night in cohort.nights] == [stages_of(1), stages_of(10)]
    assert len(set(people(cohort).values())) == 2
    assert not cohort.skipped


def test_stages_may_lie_inside_the_recording_or_in_an_edf_of_their_own(tmp_path):
    def annotations(seed):
        return [
            edfio.EdfAnnotation(30 * epoch, 30, f"Sleep stage {stage.name}")
            for epoch, stage in enumerate(short_night(seed).hypnogram)
        ]

    plain = edfio.read_edf(put_recording(tmp_path / "a.edf", 0), lazy_load_data=False)
    edfio.Edf(plain.signals, annotations=annotations(0)).write(tmp_path / "a.edf")
    put_recording(tmp_path / "b-PSG.edf", 1)
    start = short_night(1).recording.start
    clock = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    edfio.Edf([], annotations=annotations(1), **clock).write(tmp_path / "b-Hypnogram.edf")
    cohort = load(tmp_path)
    assert [stages(night) for night in cohort.nights] == [stages_of(0), stages_of(1)]
    assert not cohort.skipped


def test_a_night_never_borrows_the_hypnogram_of_a_namesake(tmp_path):
    put_night(tmp_path / "a" / "n1.edf", 0)
    put_recording(tmp_path / "b" / "n1.edf", 1)
    with pytest.warns(InputWarning, match="count as two people"):
        cohort = load(tmp_path)
    assert list(people(cohort)) == ["a_n1"]
    assert "has no hypnogram" in dict(cohort.skipped)["b_n1"]


def test_stray_files_are_not_nights(tmp_path):
    put_night(tmp_path / "n1.edf", 0)
    put_night(tmp_path / "n2.edf", 1)
    put_text(tmp_path / "README.md", "# Our nights\n")
    put_text(tmp_path / "nights.csv", "night,age\nn1,54\n")
    put_text(tmp_path / "._n1.edf", "a resource fork")
    put_text(tmp_path / "n1.sleepnet.csv", "stage\nW\n")
    (tmp_path / "loop").symlink_to(tmp_path)
    cohort = load(tmp_path)
    assert list(people(cohort)) == ["n1", "n2"]
    assert not cohort.skipped
    assert [path.name for path in cohort.unused] == ["README.md", "nights.csv"]


@pytest.mark.parametrize("content", [b"", b"not a recording", b"0       " + bytes(100)])
def test_an_unreadable_night_is_named_and_skipped(tmp_path, content):
    put_night(tmp_path / "good.edf", 0)
    put_night(tmp_path / "bad.edf", 1).write_bytes(content)
    cohort = load(tmp_path)
    assert list(people(cohort)) == ["good"]
    assert "bad.edf" in dict(cohort.skipped)["bad"]


def test_a_fault_that_all_nights_share_is_one_line_with_its_remedy(tmp_path):
    for seed in range(3):
        put_recording(tmp_path / f"n{seed}.edf", seed)
        put_text(tmp_path / f"n{seed}.txt", "0\n2\n4\n" * 10)
    with pytest.raises(InputError, match=r"none of its 3 nights.*data\.codes") as caught:
        load(tmp_path)
    assert "\n" not in str(caught.value)
    assert len(load(tmp_path, codes="yasa").nights) == 3


def test_nights_that_all_fail_in_different_ways_stop_a_run_but_not_an_audit(tmp_path):
    put_recording(tmp_path / "a.edf", 0)
    put_text(tmp_path / "b.edf", "")
    put_recording(tmp_path / "c.edf", 1)
    with pytest.raises(InputError, match=r"none of its 3 nights.*a\.edf: has no hypnogram"):
        load(tmp_path)
    audited = survey([DataSource("folder", path=str(tmp_path))], SETTINGS, workers=1)
    assert list(dict(audited.skipped)) == ["a", "b", "c"]


def test_codes_that_leave_no_rem_get_a_warning(tmp_path):
    put_recording(tmp_path / "n.edf", 0)
    put_text(tmp_path / "n.txt", "0\n2\n4\n" * 10)
    with pytest.warns(InputWarning, match="No night has any REM"):
        load(tmp_path, codes="nsrr")


def test_a_night_without_known_channels_lists_its_labels(tmp_path):
    path = put_night(tmp_path / "n.edf", 0)
    path.write_bytes(
        path.read_bytes().replace(b"Thorax", b"X6    ").replace(b"Abdomen", b"X7     ")
    )
    with pytest.raises(InputError, match=r"'X6', 'X7'.*data\.channels\.thorax"):
        load(tmp_path)
    assert load(tmp_path, channels={"thorax": "X6"}).nights[0].channels == {"thorax": "X6"}


@pytest.mark.parametrize(
    ("folder", "layout", "keys", "message"),
    [
        (".", "folder", {}, "is empty"),
        ("absent", "folder", {}, "no such folder"),
        (".", "shss", {}, "no data layout 'shss'"),
        (".", "folder", {"codes": "yassa"}, "yassa"),
        (".", "folder", {"channels": {"torax": "X"}}, "torax"),
        (".", "folder", {"columns": ["counts"]}, "data.columns does not apply"),
        (".", "folder", {"manifest": "absent.csv"}, "no such manifest"),
    ],
)
def test_a_mistake_in_the_source_is_named(tmp_path, folder, layout, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / folder, layout, **keys)


def test_names_that_hint_at_repeat_nights_get_a_warning_until_people_are_given(tmp_path):
    for seed, name in enumerate(["p1_night1", "p1_night2", "p2_night1"]):
        put_night(tmp_path / f"{name}.edf", seed)
    with pytest.warns(InputWarning, match="p1_night2.edf count as two people"):
        load(tmp_path)
    cohort = load(tmp_path, person=r"(p\d+)_")
    assert list(people(cohort).values()) == ["p1", "p1", "p2"]
    assert not cohort.warnings


@pytest.mark.parametrize("pattern", [None, r"^([^_]+)_"])
def test_letter_case_in_file_names_does_not_make_a_second_person(tmp_path, pattern):
    put_night(tmp_path / "sub-P1_a.edf", 0)
    put_night(tmp_path / "sub-p1_b.edf", 1)
    assert list(people(load(tmp_path, person=pattern)).values()) == ["sub-P1", "sub-P1"]


def test_a_copy_is_skipped_whether_or_not_its_header_differs(tmp_path):
    put_night(tmp_path / "a.edf", 0)
    put_night(tmp_path / "b.edf", 0)
    renamed = put_night(tmp_path / "c.edf", 0)
    renamed.write_bytes(renamed.read_bytes().replace(b"X X X X", b"7 X X X", 1))
    assert dict(load(tmp_path).skipped) == {
        "b": "a duplicate of a: it holds the same bytes",
        "c": "a duplicate of a: it holds the same samples",
    }


def test_combined_cohorts_keep_their_names_apart_but_not_a_shared_night(tmp_path):
    put_night(tmp_path / "home" / "p1_a.edf", 0)
    put_night(tmp_path / "lab" / "p1_a.edf", 1)
    put_night(tmp_path / "lab" / "p2_a.edf", 2)
    shutil.copytree(tmp_path / "home", tmp_path / "lab" / "p2_copied")
    sources = [DataSource("folder", path=str(tmp_path / n), person=r"p\d") for n in ("home", "lab")]
    cohort = load_cohort(sources, SETTINGS, workers=1)
    assert [night.cohort for night in cohort.nights] == ["home", "lab", "lab"]
    # The lab's p2 has a copy of the home's p1, so the two are one person.
    assert people(cohort) == {"home_p1_a": "home/p1", "lab_p1_a": "lab/p1", "lab_p2_a": "home/p1"}


def test_nights_with_only_events_load_when_no_stages_are_needed(tmp_path):
    for seed in (1, 2, 3):
        put_recording(tmp_path / f"n{seed}.edf", seed)
    put_text(tmp_path / "n1_events.csv", "onset,duration,event\n60,30,Hypopnea\n")
    put_stages(tmp_path / "n2.txt", 2)
    sources = [DataSource("folder", path=str(tmp_path))]

    cohort = load_cohort(sources, SETTINGS, workers=1, needs_stages=False)
    unstaged, staged = cohort.nights
    assert [(e.onset_s, e.duration_s, e.kind) for e in unstaged.events] == [(60, 30, "hypopnoea")]
    assert len(unstaged.expert) == len(unstaged.load_epochs())
    assert not unstaged.expert.scored.any()
    assert (stages(staged), staged.events) == (stages_of(2), None)
    assert [name for name, _ in cohort.skipped] == ["n3"]
    assert [name for name, _ in load_cohort(sources, SETTINGS, workers=1).skipped] == ["n1", "n3"]

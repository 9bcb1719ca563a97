import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.events import EVENT_KINDS, Event
from sleepnet.core.stages import Stage, named_stage
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.scorings.event_labels import event_kind, events_of
from tests.io.scorings.scored_night import lines, names


@pytest.fixture
def read(tmp_path):
    def read(labels, codes=None):
        (tmp_path / "n.txt").write_text(lines(*labels.split()))
        return " ".join(names(read_hypnogram(tmp_path / "n.txt", codes=codes)))

    return read


@pytest.mark.parametrize(
    ("codes", "meaning"),
    [
        ("ucddb", "REM N1 N2"),
        ("Profusion", "N1 N2 N3"),
        ("sleepecg", "N3 N2 N1"),
        ("deltamed", "WAKE REM N1"),
        ("1=wake, 2=light, 3=deep", "WAKE LIGHT N3"),
        ({1: "NREM", "2": Stage.REM, 3: "unscored"}, "NREM REM UNSCORED"),
    ],
)
def test_integers_mean_what_their_table_says(read, codes, meaning):
    assert read("1 2.0 3", codes) == meaning


def test_yasa_has_two_codes_for_unscored(read):
    assert read("-1 -2 0 4", "yasa") == "UNSCORED UNSCORED WAKE REM"


@pytest.mark.parametrize("labels", ["0 1 2 3", "1 2 3 4", "W 1 2 4", "W 0 1 R", "R 1 2"])
def test_integers_are_never_guessed(read, labels):
    with pytest.raises(InputError, match=r"the stages are integers.*--codes"):
        read(labels)


@pytest.mark.parametrize("codes", [None, "profusion"])
def test_digits_between_w_and_r_are_nrem_stages(read, codes):
    assert read("W 1 2 3 4 R MT", codes) == "WAKE N1 N2 N3 N3 REM UNSCORED"


def test_stated_codes_win_or_are_refused(read):
    assert read("W 1 2", "1=R,2=NREM") == "WAKE REM NREM"
    with pytest.warns(InputWarning, match="2 is N2, but by the codes given it is N3"):
        assert read("W 1 2 R", "2=N3") == "WAKE N1 N3 REM"
    with pytest.raises(InputError, match="1 is N1, but by the codes ucddb it is REM"):
        read("W 1 2 R", "ucddb")
    with pytest.raises(InputError, match="gives 1 two stages"):
        read("1", "1=W,1=R")


def test_stated_codes_make_stages_of_integers_among_events(tmp_path):
    (tmp_path / "n.csv").write_text("onset,duration,event\n0,30,W\n30,30,5\n35,9,Apnea\n60,30,7")
    assert names(read_hypnogram(tmp_path / "n.csv", codes="5=R,7=NREM")) == ["WAKE", "REM", "NREM"]


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ("yasa", "line 2: '5' is not in the table"),
        ("yassa", "no table of stage codes called 'yassa'"),
        ({0: "W", 5: "dreaming"}, "maps 5 to 'dreaming'"),
    ],
)
def test_a_table_that_does_not_fit_is_an_error(read, codes, message):
    with pytest.raises(InputError, match=message):
        read("0 5", codes)


@pytest.mark.parametrize("label", ["Lights off", "Sleep spindle", "REM density", "Stage", "2", "A"])
def test_a_near_miss_is_no_stage(label):
    assert named_stage(label) is None


@pytest.mark.parametrize(
    ("kind", "wordings"),
    [
        ("obstructive apnoea", "Obstructive Apnea;A. Obstruktiv;APNEA-O;Apnée obstructive;OA"),
        ("central apnoea", "CentralApnea;Zentrale Apnoe;apnea_central;resp_centralapnea"),
        ("mixed apnoea", "Mixed apnea|Mixed Apnea;A. Mixed;Gemischte Apnoe;APNEA-M"),
        ("apnoea", "Apnea;APNOEA;Apnoe;Unclassified apnea"),
        ("hypopnoea", "HYP-C;Hypopnée;H. Obstructive;Central Hypopnea;Hypopnea (arousal)"),
        ("desaturation", "Desat;Ents?ttigung;Entsättigung;RelativeDesaturation;SpO2 desaturation"),
        ("arousal", "Arousal|Arousal ();ASDA arousal;AROUSAL-APNEA;Respiratory Arousal"),
        ("lights off", "Lights Off;lights out;Lights off@@EEG F4-A1;Licht aus"),
        ("lights on", "LightsOn;Licht an;End of time in bed|LIGHTS-ON"),
        ("obstructive apnoea", "apnea-obstructive,Manual;apnea:obstructive;OSA;Ob.A;Obs Apn"),
        ("obstructive apnoea", "Obstructive;O. Apnea;OA w/ desat;Obstructive Apnea (REM);AO"),
        ("central apnoea", "Clear Airway;ClearAirway;CA;CSA;Cn.A;Apnea, central;Central apneas"),
        ("mixed apnoea", "MA;Mx.A;Mix Apnea;apnea-mixed,Manual;Mixed_apnea|APNEA-MIXED"),
        ("hypopnoea", "hypopnea30;hypopnea50;Hypopnea 3%;Hypopnea (4% desat);hypopnea_3pct;H;OH"),
        ("hypopnoea", "Hypo;Hyp 4 %;hypopnea-central,Manual;Obs Hyp;Hypopnea >=30%;Hypopnea 1A"),
        (
            "hypopnoea",
            "Hypopnea+Arousal;HypopneaWithDesaturation;AASM hypopnea;Hypopnea 3% or arousal",
        ),
        ("desaturation", "oxygensaturation-drop;oxygensaturation-drop,Manual;Desat 4%;O2 desat"),
        ("desaturation", "SpO2 Desaturation 3%;AbsoluteDesaturation;Desaturation (4.5%)"),
        ("arousal", "arousal-respiratory,Manual;arousal:lm;lml_arousal;Arousal (Hypopnea);ARO"),
    ],
)
def test_vendors_wordings_become_one_kind(kind, wordings):
    assert {event_kind(wording) for wording in wordings.split(";")} == {kind}


@pytest.mark.parametrize(
    "wording",
    [
        *("RERA", "SpO2 artifact", "Apnea index", "No apnea", "Arousal index", "POSSIBLE"),
        *("Unsure", "Hypopnea (excluded)", "Hypoventilation", "CPAP 8", "CAP", "O2", "A", "C3"),
        *("Flow reduction", "Hypopnea arousal", "M", "Ch 2", "A1", "AP", "H2O", "MAP", "CO2"),
    ],
)
def test_a_near_miss_keeps_its_wording(wording):
    assert event_kind(wording) == wording


def test_the_standard_kinds_are_their_own():
    assert tuple(map(event_kind, EVENT_KINDS)) == EVENT_KINDS


def test_events_are_the_annotations_that_are_not_stages():
    annotations = [Event(9, 12, "Hypopnea with arousal"), Event(0, 30, "Sleep stage W")]
    assert events_of(annotations) == (Event(9, 12, "hypopnoea", arousal=True),)


def test_nox_names_its_stages_with_their_scorer():
    labels = ("sleep-wake,Manual", "sleep-n2,Manual", "sleep-rem,Auto")
    assert list(map(named_stage, labels)) == [Stage.WAKE, Stage.N2, Stage.REM]


def test_a_depth_in_the_label_is_the_events_desaturation():
    labels = ("Hypopnea 4%", "Desat (3,5 %)", "Hypopnea 30%", "hypopnea50")
    events = events_of(Event(0, 12, label) for label in labels)
    assert [event.desaturation_pct for event in events] == [4, 3.5, None, None]


@pytest.mark.parametrize(
    ("notes", "kind"),
    [
        ([Event(0, 14, "MA")], "mixed apnoea"),
        ([Event(0, 4, "MA"), Event(50, 14, "OA")], "MA"),  # as short as a micro-arousal
        ([Event(0, 0, "H"), Event(50, 0, "OA")], "hypopnoea"),
        ([Event(0, 0, "H")], "H"),
    ],
)
def test_doubtful_shorthand_counts_only_where_it_behaves_like_an_apnoea(notes, kind):
    assert events_of(notes)[0].kind == kind


def test_an_automatic_event_gives_way_to_the_scorers():
    notes = [
        Event(0, 12, "hypopnea,Auto"),
        Event(2, 12, "apnea,Manual"),
        Event(50, 9, "apnea,Auto"),
    ]
    assert [event.kind for event in events_of(notes)] == ["hypopnea,Auto", "apnoea", "apnoea"]

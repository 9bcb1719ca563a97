"""One invented night, written in each format of stages and events.

The recording starts at 23:57:00 on 9 March 2024. Scoring starts a minute later, crosses midnight
and has a hole of one epoch.
"""

from datetime import datetime, timedelta

import edfio

from sleepnet.core.recording import Recording

START = datetime(2024, 3, 9, 23, 57)
STAGES = ["?", "?", "W", "W", "N1", "N2", "N2", "?", "N3", "N3", "R", "R", "W", "?"]
NAMES = [{"?": "UNSCORED", "W": "WAKE", "R": "REM"}.get(stage, stage) for stage in STAGES]
SCORED = [(30 * epoch, stage) for epoch, stage in enumerate(STAGES) if stage != "?"]
EVENTS = [(171.0, 14.0, "obstructive apnoea"), (305.0, 21.0, "hypopnoea")]
RECORDING = Recording({}, START, 30.0 * len(STAGES), source="night.edf")


def names(hypnogram):
    return [stage.name for stage in hypnogram]


def at(seconds, pattern="%H:%M:%S"):
    return (START + timedelta(seconds=seconds)).strftime(pattern)


def rows(stage_words, event_words=()):
    """Onset, duration and label of every stage and event, in the given words."""
    stage_word = dict(zip(["W", "N1", "N2", "N3", "R"], stage_words, strict=True))
    stages = [(onset, 30, stage_word[stage]) for onset, stage in SCORED]
    events = [(int(o), int(d), word) for (o, d, _), word in zip(EVENTS, event_words, strict=False)]
    return sorted(stages + events)


def lines(*texts):
    return "".join(f"{text}\n" for text in texts)


def bids():
    body = rows(["W", "N1", "N2", "N3", "R"], ["obstructive_apnea", "hypopnea"])
    return lines("onset\tduration\ttrial_type", *(f"{o}\t{d}\t{label}" for o, d, label in body))


def nsrr():
    words = ["Wake|0", "Stage 1 sleep|1", "Stage 2 sleep|2", "Stage 4 sleep|4", "REM sleep|5"]
    body = rows(words, ["Obstructive apnea|Obstructive Apnea", "Hypopnea|Hypopnea"])
    return lines(
        '<?xml version="1.0" encoding="UTF-8" standalone="no"?>',
        "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>",
        "<ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>"
        "<Duration>420.0</Duration><ClockTime>00.00.00 23.57.00</ClockTime></ScoredEvent>",
        *(
            f"<ScoredEvent><EventConcept>{label}</EventConcept><Start>{o}.0</Start>"
            f"<Duration>{d}.0</Duration></ScoredEvent>"
            for o, d, label in body
        ),
        "</ScoredEvents></PSGAnnotation>",
    )


def profusion():
    codes = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "R": 5, "?": 9}
    return lines(
        "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents>",
        *(
            f"<ScoredEvent><Name>{name}</Name><Start>{o}</Start><Duration>{d}</Duration>"
            "</ScoredEvent>"
            for (o, d, _), name in zip(EVENTS, ["Obstructive Apnea", "Hypopnea"], strict=True)
        ),
        "</ScoredEvents><SleepStages>",
        *(f"<SleepStage>{codes[stage]}</SleepStage>" for stage in STAGES),
        "</SleepStages></CMPStudyConfig>",
    )


def changes():
    """Each epoch whose stage differs from the one before."""
    return [(30 * i, s) for i, s in enumerate(STAGES) if i == 0 or s != STAGES[i - 1]]


def philips():
    words = {"W": "Wake", "N1": "NonREM1", "N2": "NonREM2", "N3": "NonREM3", "R": "REM"}
    return lines(
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd">',
        f"<Acquisition><Sessions><Session><RecordingStart>{START.isoformat()}</RecordingStart>",
        "<Duration>420</Duration></Session></Sessions></Acquisition><ScoringData><Events>",
        '<Event Family="Respiratory" Type="ObstructiveApnea" Start="171" Duration="14"/>',
        '<Event Family="Respiratory" Type="Hypopnea" Start="305" Duration="21"/>',
        "</Events><StagingData><MachineStaging><NeuroAdultAASMStaging>",
        '<Stage Type="Wake" Start="0"/></NeuroAdultAASMStaging></MachineStaging>',
        "<UserStaging><NeuroAdultAASMStaging>",
        *(f'<Stage Type="{words.get(s, "NotScored")}" Start="{o}"/>' for o, s in changes()),
        "</NeuroAdultAASMStaging></UserStaging></StagingData></ScoringData></PatientStudy>",
    )


def noxturnal(pattern="%m/%d/%Y %I:%M:%S %p"):
    body = rows(["Wake", "N1", "N2", "N3", "REM"], ["A. Obstructive", "Hypopnea"])
    return lines(
        "Start Time,End Time,Event,Duration",
        "[],[],[],[s]",
        *(f"{at(o, pattern)},{at(o + d, pattern)},{label},{d}" for o, d, label in body),
    )


def noxturnal_german():
    body = rows(["Wach", "N1", "N2", "N3", "REM"], ["A. Obstruktiv", "Hypopnoe"])
    pattern = "%d.%m.%Y %H:%M:%S"
    return lines(
        "Ereignis;Dauer;Anfangszeit;Endzeit",
        "Text;Sekunden;Datum;Datum",
        *(f"{label};{d},00;{at(o, pattern)};{at(o + d, pattern)}" for o, d, label in body),
    )


def remlogic():
    words = ["SLEEP-S0", "SLEEP-S1", "SLEEP-S2", "SLEEP-S4", "SLEEP-REM"]
    body = rows(words, ["APNEA-OBSTRUCTIVE", "HYPOPNEA"])
    return lines(
        *("RemLogic Event Export", "Patient:\tX", "Recording Date:\t09/03/2024", ""),
        *("Events Included:", *words, ""),
        "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]",
        *(f"{STAGES[o // 30]}\tUnknown Position\t{at(o)}\t{label}\t{d}" for o, d, label in body),
    )


def remlogic_french():
    body = rows(["W", "N1", "N2", "N3", "R"], ["Apnée obstructive", "Hypopnée"])
    return lines(
        "Exportation d'événements RemLogic",
        "Heure [hh:mm:ss]\tEvénement\tDurée[s]",
        *(f"{at(o, '%Y-%m-%dT%H:%M:%S.%f')}\t{label}\t{d}" for o, d, label in body),
    )


def domino(pattern="%H:%M:%S,000"):
    body = rows(["Wake", "N1", "N2", "N4", "Rem"])
    return lines(
        *("Signal ID: SchlafProfil\\profil", "Start Time: 3/9/2024 11:58:00 PM", "Unit: "),
        *("Signal Type: Discret", "Events list: N4,N3,N2,N1,Rem,Wake", "Rate: 30 s", ""),
        *(f"{at(o, pattern)}; {label}" for o, _, label in sorted([*body, (210, 30, "A")])),
    )


def domino_events():
    return lines(
        *("Signal ID: FlowD\\flow", "Start Time: 09.03.2024 23:57:00", "Signal Type: Impuls", ""),
        "23:59:51,000-00:00:05,000; 14;Obstructive Apnea; N2",
        "00:02:05,000-00:02:26,000; 21;Hypopnea; REM",
    )


def ucddb_events():
    return lines(
        "                              Respiratory Event List",
        "        Respiratory Event           Desaturation   Snore Arousal     B/T",
        " Time       Type   PB/CS  Duration  Low    %Drop                 Rate  Change",
        "23:59:51  APNEA-O           14       88.5    6       +     -      61     -7.5 ",
        "00:02:05  HYP-C     CS      21                       -     +              ",
    )


def polyman():
    words = [f"Sleep stage {stage}" for stage in ["W", "N1", "N2", "N3", "R"]]
    return lines(
        "Date, Time, Recording onset, Duration, Annotation, Linked channel",
        *(
            f"{at(o, '%d.%m.%y, %H.%M.%S')}, {o}, {d}, {label}, "
            for o, d, label in rows(words, ["Obstructive apnea", "Hypopnea"])
        ),
    )


def write_edf(path, annotations, start=START):
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date() if start else None),
        starttime=start.time() if start else None,
        annotations=[edfio.EdfAnnotation(*annotation) for annotation in annotations],
    ).write(path)
    return path


WITH_BOTH = {
    writer.__name__: writer()
    for writer in (
        *(bids, nsrr, profusion, philips, noxturnal, noxturnal_german),
        *(remlogic, remlogic_french, polyman),
    )
}
WITH_STAGES = {
    **WITH_BOTH,
    "domino": domino(),
    "domino_dated": domino("%d.%m.%Y %H:%M:%S,000"),
    "one_a_line": lines(*STAGES),
    "one_a_line_with_heading": lines("Hypnogram of night 1", "stage", *STAGES),
    "one_a_second": lines(*(stage for stage in STAGES for _ in range(30))),
    "onsets": lines("onset,stage", *(f"{o},{s}" for o, s in SCORED)),
    "titled": lines(
        "Sleep stages,,", "Hypnogram,night 1", "onset,stage", "-,", *(f"{o},{s}" for o, s in SCORED)
    ),
    "unusual_heading": lines("epoch,hr,expert", *(f"{i},60,{s}" for i, s in enumerate(STAGES))),
    "stage_first": lines("stage,note", *(f"{s},x" for s in STAGES)),
    "markers": lines("onset,duration,stage", *(f"{o},1,{s}" for o, s in changes())),
    "milliseconds": lines("Onset [ms],stage", *(f"{o * 1000},{s}" for o, s in SCORED)),
    "minutes": lines("time_min,stage", *(f"{o / 60},{s}" for o, s in SCORED)),
    "start_and_end": lines("start,end,stage", *(f"{o},{o + 30},{s}" for o, s in SCORED)),
    "changes": lines("onset,stage", *(f"{o},{s}" for o, s in changes())),
    "epochs_from_0": lines("epoch,stage", *(f"{i},{s}" for i, s in enumerate(STAGES))),
    "epochs_from_1": lines("Epoch;Stage", *(f"{i + 1};{s}" for i, s in enumerate(STAGES))),
    "clock": lines("Time,Stage", *(f"{at(o)},{s}" for o, s in SCORED)),
    "clock_reversed": lines("Time,Stage", *(f"{at(o)},{s}" for o, s in reversed(SCORED))),
    "elapsed": lines(
        "Time,Stage", *(f"0{timedelta(seconds=30 * i)},{s}" for i, s in enumerate(STAGES))
    ),
    "spreadsheet_days": lines(
        "Time,Stage", *(f"{45360 + (86220 + o) / 86400:.8f},{s}" for o, s in SCORED)
    ),
    "headerless_clock": lines(*(f"{at(o)}\t{s}" for o, s in SCORED)),
    "headerless_spans": lines(*(f"{o} 30 {s}" for o, s in SCORED)),
    "headerless_epochs": lines(*(f"{i + 1},{s}" for i, s in enumerate(STAGES))),
}
WITH_EVENTS = {**WITH_BOTH, "domino_events": domino_events(), "ucddb_events": ucddb_events()}

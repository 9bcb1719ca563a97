"""How published cohorts lay out their files. A new one needs a row, and a file in configs/data."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TypeVar

from sleepnet.io.finding.nights import ISRUC_HYPNOGRAMS, NightFiles
from sleepnet.io.finding.pairing import bids_scorings, is_bids_scoring

AnyPath = TypeVar("AnyPath", bound=PurePath)


@dataclass(frozen=True)
class Layout:
    """The names of one cohort's files. Letter case never matters.

    Attributes
    ----------
    recording
        A regular expression for the end of a recording's path, with a group `person`.
    hypnograms, events
        File names, best first, in which `{stem}` and the expression's groups are filled in.
    scored_apart
        The scoring may lie in any folder, not just beside the recording.
    labels
        Labels that mean a breathing role in this cohort alone, best first. They serve where no
        usual label does.
    has_several_scorers
        The `hypnograms` after the first that is found are those of further experts.
    has_nights_without_belts
        Such nights are no fault of the download.
    telltale
        Where anybody might name a night as this cohort does: a regular expression for a file name
        without which the cohort is not recognised.
    people_are_global
        A person's id means the same in every download, so sources that share it share the person.
    """

    recording: str
    example: str
    hypnograms: tuple[str, ...]
    events: tuple[str, ...] = ()
    scored_apart: bool = False
    codes: str | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    has_several_scorers: bool = False
    has_nights_without_belts: bool = False
    telltale: str = ""
    people_are_global: bool = True

    def match(self, relative_path: Path) -> re.Match[str] | None:
        return re.search(rf"(?:^|/){self.recording}$", relative_path.as_posix(), re.IGNORECASE)


_NSRR_SCORING = ("{stem}-nsrr.xml", "{stem}-profusion.xml")
_BIDS_RAW = r"^(?!(?:.*/)?(?:derivatives|sourcedata)/)(?:.*/)?"

LAYOUTS = {
    "shhs": Layout(
        recording=r"shhs[12]-(?P<person>\d+)\.edf",
        example="polysomnography/edfs/shhs1/shhs1-200001.edf",
        hypnograms=_NSRR_SCORING,
        events=_NSRR_SCORING,
        scored_apart=True,
        labels={"flow": ("AUX",)},
    ),
    "mesa": Layout(
        recording=r"mesa-sleep-(?P<person>\d+)\.edf",
        example="polysomnography/edfs/mesa-sleep-0001.edf",
        hypnograms=_NSRR_SCORING,
        events=_NSRR_SCORING,
        scored_apart=True,
        labels={"flow": ("Aux_AC",)},
    ),
    "cinc2018": Layout(
        recording=r"(?P<person>tr\d\d-\d{4})\.(?:hea|edf)",
        example="training/tr03-0005/tr03-0005.hea",
        hypnograms=("{stem}.arousal",),
        events=("{stem}.arousal",),
    ),
    # Numbers restart in each subgroup, and subgroup II keeps a person's two nights in `1` and `2`.
    # So the person is the shortest path that ends in a number and leaves only such a folder.
    "isruc": Layout(
        recording=r"(?P<person>(?:.*?/)??\d+)/(?:[12]/)?\d+\.(?:rec|edf)",
        example="subgroupI/1/1.rec",
        hypnograms=ISRUC_HYPNOGRAMS,
        codes="isruc",
        labels={"thorax": ("X7", "30"), "abdomen": ("X8", "31"), "flow": ("X6", "29")},
        has_several_scorers=True,
        people_are_global=False,
    ),
    "slpdb": Layout(
        recording=r"(?P<person>slp\d\d)[a-z]?\.(?:hea|edf)",
        example="slp01a.hea",
        hypnograms=("{stem}.st",),
        events=("{stem}.st",),
    ),
    "ucddb": Layout(
        recording=r"(?P<person>ucddb\d{3})\.(?:rec|edf)",
        example="ucddb002.rec",
        hypnograms=("{stem}_stage.txt",),
        events=("{stem}_respevt.txt",),
        codes="ucddb",
    ),
    "boas": Layout(
        recording=_BIDS_RAW + r"(?P<run>(?P<person>sub-\d+)_task-sleep_acq-psg)_eeg\.edf",
        example="sub-1/eeg/sub-1_task-Sleep_acq-psg_eeg.edf",
        hypnograms=("{run}_events.tsv",),
        codes="boas",
        has_nights_without_belts=True,
    ),
    "cap": Layout(
        recording=r"(?P<person>(?:brux|ins|n|narco|nfle|plm|rbd|sdb)\d+)\.edf",
        example="sdb1.edf",
        hypnograms=("{stem}.txt",),
        has_nights_without_belts=True,
        telltale=r"^(?:brux|narco|nfle)\d+\.edf$|\.edf\.st$",
    ),
    # Each scoring task numbers its nights from SN1. We cannot tell whether they share people, so
    # nights of one number stay in one fold. A scorer's events lie in the file of the stages.
    "psg-ipa": Layout(
        recording=r"(?P<person>sn\d+)_(?:sleepstages|respiration)\.edf",
        example="Resp_events/PSG/SN1_Respiration.edf",
        hypnograms=tuple(
            f"{{stem}}_manual_scorer{scorer}.{suffix}"
            for scorer in range(1, 13)
            for suffix in ("txt", "edf")
        ),
        scored_apart=True,
        has_several_scorers=True,
    ),
    "paaws": Layout(
        recording=r"(?P<person>ds_\d+)-sleep-night\d+\.edf",
        example="PAAWS_Sleep/DS_10/DS_10-Sleep-Night1.edf",
        hypnograms=("{stem}_scored_events.csv",),
        events=("{stem}_scored_events.csv",),
    ),
    "bids": Layout(
        recording=_BIDS_RAW
        + r"(?P<run>(?P<person>sub-[a-z0-9+]+)(?:_[^/]+)?)_(?:i?eeg|psg)\.[eb]df",
        example="sub-01/ses-1/eeg/sub-01_ses-1_task-sleep_eeg.edf",
        hypnograms=("{run}_events.tsv",),
        people_are_global=False,
    ),
}


def labels_among(present: Collection[str], labels: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """For each role, the first of a layout's labels that a file has."""
    found = {role: [label for label in own if label in present] for role, own in labels.items()}
    return {role: own[0] for role, own in found.items() if own}


def pair_by_layout(layout: Layout, root: Path, files: Sequence[Path]) -> list[NightFiles]:
    by_name, scorings = defaultdict(list), defaultdict(list)
    for path in files:
        by_name[path.name.casefold()].append(path)
        if is_bids_scoring(path):
            scorings[path.parent].append(path)

    def named(templates: Sequence[str], recording: Path, found: re.Match[str]) -> list[Path]:
        names = (name.format(stem=recording.stem, **found.groupdict()) for name in templates)
        candidates = (path for name in names for path in by_name.get(name.casefold(), ()))
        return [p for p in candidates if layout.scored_apart or p.parent == recording.parent]

    nights = []
    for path in files:
        if path.is_relative_to(root) and (found := layout.match(path.relative_to(root))):
            scored = one_format_each(named(layout.hypnograms, path, found))
            hypnogram = next(iter(scored), None)
            events = next(iter(named(layout.events, path, found)), None)
            candidates: tuple[Path, ...] = ()
            if own := bids_scorings(path, scorings[path.parent]):
                hypnogram, candidates = None, (*own, *filter(None, [hypnogram]))
            nights.append(
                NightFiles(
                    path,
                    found["person"].lower(),
                    hypnogram,
                    events,
                    candidates=candidates,
                    other_scorings=tuple(scored[1:]) if layout.has_several_scorers else (),
                )
            )
    return nights


def one_format_each(scorings: Iterable[AnyPath]) -> list[AnyPath]:
    """Of the files that differ only in their suffix, the first."""
    first: dict[str, AnyPath] = {}
    for path in scorings:
        first.setdefault(path.stem.casefold(), path)
    return list(first.values())


def recognise_layout(root: Path, files: Sequence[Path]) -> str | None:
    """The first published cohort whose recordings and scoring are among these files."""
    for name, layout in LAYOUTS.items():
        is_told = any(re.search(layout.telltale, path.name, re.IGNORECASE) for path in files)
        if is_told and any(
            night.hypnogram or night.candidates for night in pair_by_layout(layout, root, files)
        ):
            return name
    return None

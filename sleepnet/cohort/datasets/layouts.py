"""How published cohorts lay out their files. A new one needs a row, and a file in configs/data."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sleepnet.io.finding.nights import ISRUC_HYPNOGRAMS, NightFiles
from sleepnet.io.finding.pairing import bids_scorings, is_bids_scoring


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
        Labels that mean a role in this cohort alone. A file is read by the first that it has.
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
    ),
    "mesa": Layout(
        recording=r"mesa-sleep-(?P<person>\d+)\.edf",
        example="polysomnography/edfs/mesa-sleep-0001.edf",
        hypnograms=_NSRR_SCORING,
        events=_NSRR_SCORING,
        scored_apart=True,
    ),
    "cinc2018": Layout(
        recording=r"(?P<person>tr\d\d-\d{4})\.hea",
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
        people_are_global=False,
    ),
    "slpdb": Layout(
        recording=r"(?P<person>slp\d\d)[a-z]?\.hea",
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

    def first_of(templates: Sequence[str], recording: Path, found: re.Match[str]) -> Path | None:
        names = (name.format(stem=recording.stem, **found.groupdict()) for name in templates)
        candidates = (path for name in names for path in by_name.get(name.casefold(), ()))
        return next(
            (p for p in candidates if layout.scored_apart or p.parent == recording.parent), None
        )

    nights = []
    for path in files:
        if path.is_relative_to(root) and (found := layout.match(path.relative_to(root))):
            hypnogram = first_of(layout.hypnograms, path, found)
            events = first_of(layout.events, path, found)
            candidates: tuple[Path, ...] = ()
            if own := bids_scorings(path, scorings[path.parent]):
                hypnogram, candidates = None, (*own, *filter(None, [hypnogram]))
            nights.append(
                NightFiles(path, found["person"].lower(), hypnogram, events, candidates=candidates)
            )
    return nights


def recognise_layout(root: Path, files: Sequence[Path]) -> str | None:
    """The first published cohort whose recordings and scoring are among these files."""
    for name, layout in LAYOUTS.items():
        if any(
            night.hypnogram or night.candidates for night in pair_by_layout(layout, root, files)
        ):
            return name
    return None

"""The reader of a source's files. Its choices are plain values, which also key the cache."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepnet.cohort.datasets.layouts import LAYOUTS, labels_among
from sleepnet.cohort.source import DataSource
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Recording
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.channels.further import check_names
from sleepnet.io.channels.labels import roles_among
from sleepnet.io.devices.formats import recording_files
from sleepnet.io.epoch_tables import read_epoch_table
from sleepnet.io.recordings import read_recording
from sleepnet.io.scorings.stage_codes import code_table
from sleepnet.io.storage.digests import files_digest
from sleepnet.io.text.dates import check_date_order
from sleepnet.respiration.traces.trace import trace_of


@dataclass(frozen=True)
class Reader:
    """How the nights of one source are read.

    Attributes
    ----------
    options
        Keyword arguments for `read_epoch_table` if `is_table`, and else for `read_recording`.
    labels
        The layout's own labels for a role, which serve where no usual label does.
    needs_stages
        If not, a night that has only events is read too, and all its epochs are unscored.
    """

    settings: FeatureSettings
    fingerprint: str
    cache_dir: Path
    is_table: bool
    options: Mapping[str, Any]
    labels: Mapping[str, tuple[str, ...]]
    codes: str | Mapping[int, str] | None
    stage_column: str | None
    needs_stages: bool = True

    def content_hash(self, path: Path) -> str:
        if not path.exists():
            raise InputError(f"{path}: there is no such file. Check its name, and its download.")
        return files_digest([path] if self.is_table else recording_files(path), self.cache_dir)

    def read_table(self, path: Path) -> tuple[Epochs, Hypnogram | None]:
        return read_epoch_table(path, codes=self.codes, **self.options)

    def read_clock(self, path: Path) -> Recording:
        """The recording without its signals."""
        options: dict[str, Any] = {**self.options, "channels": None}
        return read_recording(path, roles=(), **options)

    def read_signals(self, path: Path, roles: tuple[str, ...] = ()) -> Recording:
        """By default, the roles that the features need."""
        given = self.options["channels"]

        def read(own: Mapping[str, str]) -> Recording:
            options: dict[str, Any] = {**self.options, "channels": {**own, **given}}
            return read_recording(path, roles=roles or self.settings.roles, **options)

        if not self.labels:
            return read({})
        free = set(self.read_clock(path).labels) - set(given.values())
        own = labels_among(free, self.labels)
        spare = own.keys() & roles_among(free)
        recording = read({role: label for role, label in own.items() if role not in spare})
        # The usual label may be that of an input into which nothing was plugged.
        usual = (recording.signals[role] for role in spare if role in recording.signals)
        is_live = all(trace_of(signal, recording.epoch_count()) for signal in usual)
        return recording if is_live else read(own)


def reader_for(source: DataSource, settings: FeatureSettings, cache_dir: Path) -> Reader:
    layout, is_table = LAYOUTS.get(source.layout), source.layout == "table"
    check_names(source.channels)
    check_date_order(source.date_order)
    for_tables = {"columns": None if source.columns is None else list(source.columns)}
    for_recordings = {
        "channels": dict(source.channels),
        "acceleration_unit": source.acceleration_unit,
        "count_kind": source.count_kind,
        "rate_hz": source.rate_hz,
        "timezone": source.timezone,
    }
    idle = {**for_recordings, "stage_column": source.stage_column} if is_table else for_tables
    if key := next((key for key, value in idle.items() if value), None):
        raise InputError(f"data.{key} does not apply to data={source.layout}. Leave it out.")
    codes = layout.codes if layout and source.codes is None else source.codes
    table = None if codes is None else {code: s.name for code, s in code_table(codes).items()}
    return Reader(
        settings=settings,
        fingerprint=settings.fingerprint(),
        cache_dir=cache_dir,
        is_table=is_table,
        options={"date_order": source.date_order, **(for_tables if is_table else for_recordings)},
        labels=layout.labels if layout else {},
        # Text stays text: a named table that contradicts a file is refused, and a spelled one wins.
        codes=codes if isinstance(codes, str) else table,
        stage_column=source.stage_column,
    )

"""The one way from a recording, or from a user's table, to the epochs that a scorer reads."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from sleepnet.core import versions
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.plugins import code_digest, load_plugin, plugin_file, plugin_name
from sleepnet.core.recording import (
    ACCEL_ROLES,
    BELT_ROLES,
    BREATHING_ROLES,
    OXIMETER_ROLES,
    ROLES,
    Recording,
)
from sleepnet.features.breathing import breathing_epochs
from sleepnet.features.movement import movement_epochs
from sleepnet.features.sensors import PLUGIN_PREFIX
from sleepnet.features.table import table_context
from sleepnet.features.time_of_night import clock_epochs
from sleepnet.features.waveforms import waveform_epochs
from sleepnet.respiration.traces.sources import breathing_sources

# Stored in every model. Raise it when a feature that keeps its name changes its meaning, and keep
# the old definition for the models that ask for it.
FEATURE_VERSION = 1


@dataclass(frozen=True)
class FeatureSettings:
    """Which columns to compute.

    Attributes
    ----------
    counts
        The classical scorers' inputs. The network does not read them.
    plugins
        Users' functions, each from a `Recording` to a mapping of names to one value an epoch.
    minute
        The breathing features that look at one minute alone.
    waveforms
        The signals to keep as waveforms: `belts`, `flow`, `spo2`, `pulse` and `acceleration`.
    night_cues
        Where breathing is disturbed and where the body moves, which the shipped model asks for.
    further
        The names of signals that have no role, such as `ppg`, for plug-ins and as waveforms.
    """

    breathing: bool = True
    movement: bool = True
    oximetry: bool = False
    counts: bool = False
    plugins: tuple[str, ...] = ()
    minute: bool = False
    waveforms: tuple[str, ...] = ()
    night_cues: bool = False
    further: tuple[str, ...] = field(default=(), repr=False)

    @property
    def waveform_names(self) -> tuple[str, ...]:
        return tuple(
            name for each in self.waveforms for name in (BELT_ROLES if each == "belts" else [each])
        )

    @property
    def reads_breathing(self) -> bool:
        return self.breathing or self.minute or bool({"belts", "flow"} & set(self.waveforms))

    @property
    def roles(self) -> tuple[str, ...]:
        """The signals worth reading."""
        if self.plugins:
            return (*ROLES, *self.further)
        # Breathing falls back on the accelerometer when both belts are lost.
        needs = {
            BREATHING_ROLES: self.reads_breathing,
            ACCEL_ROLES: self.reads_breathing
            or self.movement
            or self.counts
            or "acceleration" in self.waveforms,
            OXIMETER_ROLES: self.oximetry or bool(set(OXIMETER_ROLES) & set(self.waveforms)),
            ("spo2",): self.night_cues,
            ("counts",): self.counts,
            self.further: True,
        }
        wanted = (role for roles, needed in needs.items() if needed for role in roles)
        return tuple(dict.fromkeys(wanted))

    def fingerprint(self) -> str:
        """Changes with these settings, the features' versions and a plug-in's code."""
        digest = hashlib.sha256(f"{self!r}{versions.READERS}{versions.FEATURES}".encode())
        digest.update(" ".join(self.further).encode())
        for plugin in self.plugins:
            file = plugin_file(plugin)
            digest.update(file.read_bytes() if file else code_digest(plugin).encode())
        return digest.hexdigest()


def extract_epochs(recording: Recording, settings: FeatureSettings) -> Epochs:
    """A recording as a table of features, with one row for each whole 30 s epoch.

    Parameters
    ----------
    recording
        From `sleepnet.read_recording`. Any of its sensors may be missing.
    settings
        Which families to compute. `FeatureSettings()` gives those of the reference network.

    Raises
    ------
    InputError
        If the recording is shorter than one epoch, or a plug-in fails.
    """
    length = recording.epoch_count()
    if not length:
        raise InputError(
            f"{recording.source}: lasts {recording.duration_s:g} s, which is less than one epoch "
            "of 30 s. Check that the export is complete."
        )
    epochs = Epochs(length, start=recording.start).merged(clock_epochs(length))
    sources = breathing_sources(recording) if settings.reads_breathing else None
    if settings.waveforms:
        epochs = epochs.merged(waveform_epochs(recording, sources, settings.waveform_names))
    if sources:
        families = {"night_families": settings.breathing, "minute_families": settings.minute}
        epochs = epochs.merged(breathing_epochs(recording, sources, **families))
    if settings.night_cues:
        from sleepnet.features.night_cues import cue_epochs

        epochs = epochs.merged(cue_epochs(recording, sources.volume if sources else None))
    if settings.movement:
        epochs = epochs.merged(movement_epochs(recording))
    if settings.oximetry:
        from sleepnet.features.oximetry import oximetry_epochs

        epochs = epochs.merged(oximetry_epochs(recording))
    if settings.counts:
        from sleepnet.actigraphy.counts.epochs import count_epochs

        epochs = epochs.merged(count_epochs(recording))
    for reference in settings.plugins:
        epochs = epochs.merged(_plugin_epochs(reference, recording))
    return epochs


def extend_table(table: Epochs, settings: FeatureSettings) -> Epochs:
    """Add context and the clock to a user's per-epoch table."""
    if settings.plugins:
        raise InputError(
            "features.plugins are computed from recordings, and data=table has none. "
            "Add your feature to the tables as a column."
        )
    if settings.waveforms or settings.minute:
        raise InputError(
            "model.waveforms and features.minute need recordings, and data=table has none. "
            "Leave them out, or train on the recordings."
        )
    return table.merged(table_context(table)).merged(clock_epochs(len(table)))


def _plugin_epochs(reference: str, recording: Recording) -> Epochs:
    family, length = PLUGIN_PREFIX + plugin_name(reference), recording.epoch_count()
    function = load_plugin(reference)
    try:
        columns = {
            f"{family}.{name}": np.asarray(values, dtype=np.float32)
            for name, values in function(recording).items()
        }
        measured = np.isfinite(Epochs(length, columns).matrix(list(columns))).any(axis=1)
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        raise InputError(
            f"{recording.source}: the feature plug-in {reference} failed ({error!r}). It must "
            f"return a mapping from names to {length} numbers, one for each epoch."
        ) from error
    return Epochs(length, columns, {family: measured})

"""Writing and reading checkpoints safely, and deciding when training has stopped improving."""

import io
import pickle
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, Timer
from lightning.pytorch.plugins.io import TorchCheckpointIO

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import atomic_path
from sleepnet.models.file import refuse_plugins
from sleepnet.training.module import CHECKPOINT_VERSION, Stager
from sleepnet.training.settings import ModelSettings, plugin_of

History = list[dict[str, Any]]
BEST, LAST = "best.ckpt", "last.ckpt"
# The row of a pass that ends training before `max_epochs` says why.
STOPPED_BY, PATIENCE = "stopped_by", "model.patience"
_MAX_BYTES = 2 << 30
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    pickle.UnpicklingError,
    EOFError,
    OSError,
    RuntimeError,
    LookupError,
    TypeError,
    ValueError,
)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("too large")
            # torch skips the checksums, and would load a flipped bit without a word.
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version = checkpoint["sleepnet"]["format_version"]
    except _DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, or is not a sleepnet checkpoint ({type(error).__name__}). "
            "Use the model.npz beside it if there is one; else delete it and train again."
        ) from error
    if version > CHECKPOINT_VERSION:
        raise InputError(f"{path}: was written by a later sleepnet. Upgrade sleepnet.")
    return checkpoint


def load_stager(path: Path, *, allow_plugins: bool, trusted: Sequence[Any] = ()) -> Stager:
    """Without `allow_plugins`, it may name only the network and the plug-ins in `trusted`."""
    checkpoint = read_checkpoint(path)
    parameters = checkpoint["hyper_parameters"]
    if not allow_plugins:
        named = (parameters["settings"]["network"], *parameters["header"]["features"]["plugins"])
        strangers = (plugin_of(each) for each in named if each not in trusted)
        refuse_plugins(path, tuple(filter(None, strangers)))
    stager = Stager(**parameters)
    stager.load_state_dict(checkpoint["state_dict"])
    stager.on_load_checkpoint(checkpoint)
    return stager.eval()


def best_pass(history: History, min_passes: int) -> int:
    """The index of the pass to keep. Until one can be chosen, that is the latest.

    No pass before `min_passes` can stay the best: a few validation people often favour a network
    that has hardly learned.
    """
    validated = [at for at, row in enumerate(history) if row["validation_loss"] is not None]
    late = [at for at in validated if at + 1 >= min_passes] or validated[-1:]
    return min(late, key=lambda at: history[at]["validation_loss"], default=len(history) - 1)


def has_stopped_improving(history: History, settings: ModelSettings) -> bool:
    """As in Lightning, patience counts validations."""
    since = history[best_pass(history, settings.min_passes) + 1 :]
    return sum(row["validation_loss"] is not None for row in since) >= settings.patience


class SafeCheckpointIO(TorchCheckpointIO):
    """Lightning's own save passes through the system's temporary folder, so it is not atomic."""

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        # Through memory: on a full disk, torch's own writer hides the cause behind a RuntimeError.
        torch.save(checkpoint, content := io.BytesIO())
        with atomic_path(Path(path)) as scratch:
            scratch.write_bytes(content.getbuffer())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))


class KeepBestAndStop(Checkpoint):
    """Early stopping on the validation loss, with `best.ckpt` and `last.ckpt`.

    Its only state is the module's history, so a run resumes alike wherever its folder has moved.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Stager)
        history, settings = pl_module.history, pl_module.settings
        if not history:
            return
        if len(history) == 1:
            _check_states(trainer)
        # The processes of DDP must agree, or some would wait for the others for ever.
        is_best, cause = trainer.strategy.broadcast(
            (
                best_pass(history, settings.min_passes) == len(history) - 1,
                _cause_to_stop(trainer, history, settings),
            )
        )
        if cause:
            history[-1][STOPPED_BY], trainer.should_stop = cause, True
        # Best first: if the job dies between the two, the pass is repeated and writes both again.
        for name in (BEST, LAST) if is_best else (LAST,):
            trainer.save_checkpoint(self.folder / name, weights_only=False)


def _cause_to_stop(trainer: Trainer, history: History, settings: ModelSettings) -> str | None:
    if 0 <= trainer.max_steps <= trainer.global_step:
        return "trainer.fast_dev_run" if trainer.fast_dev_run else "trainer.max_steps"  # type: ignore[attr-defined]
    if len(history) < (trainer.min_epochs or 0) or trainer.global_step < (trainer.min_steps or 0):
        return None
    if not trainer.should_stop:
        return PATIENCE if has_stopped_improving(history, settings) else None
    timers = (each for each in trainer.callbacks if isinstance(each, Timer))  # type: ignore[attr-defined]
    out_of_time = any((timer.time_remaining() or 0) < 0 for timer in timers)
    return "trainer.max_time" if out_of_time else "a callback"


def _check_states(trainer: Trainer) -> None:
    """A checkpoint is read with `weights_only=True`, and would be found damaged only at the end."""
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if state := callback.state_dict():
            try:
                torch.save(state, content := io.BytesIO())
                torch.load(io.BytesIO(content.getvalue()), weights_only=True)
            except (pickle.PickleError, AttributeError, TypeError) as error:
                raise InputError(
                    f"the callback {type(callback).__name__} keeps a state that no checkpoint "
                    "can hold. Let its state_dict() give only numbers, text, lists and tensors."
                ) from error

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
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import atomic_path
from sleepnet.models.file import refuse_plugins
from sleepnet.training.module import CHECKPOINT_VERSION, Stager
from sleepnet.training.settings import plugin_of

BEST, LAST = "best.ckpt", "last.ckpt"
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


def load_stager(path: Path, *, allow_plugins: bool) -> Stager:
    checkpoint = read_checkpoint(path)
    parameters = checkpoint["hyper_parameters"]
    if not allow_plugins:
        named = (
            plugin_of(parameters["settings"]["network"]),
            *parameters["header"]["features"]["plugins"],
        )
        refuse_plugins(path, tuple(filter(None, named)))
    stager = Stager(**parameters)
    stager.load_state_dict(checkpoint["state_dict"])
    stager.on_load_checkpoint(checkpoint)
    return stager.eval()


def passes_since_best(history: Sequence[dict[str, Any]], min_passes: int) -> int:
    """No pass before `min_passes` can stay the best: a few validation people often favour a
    network that has hardly learned."""
    losses = [row["validation_loss"] for row in history[min(min_passes, len(history)) - 1 :]]
    return len(losses) - 1 - losses.index(min(losses))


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
        for logger in trainer.loggers:
            logger.log_metrics(pl_module.history[-1], step=len(pl_module.history))
        waited = trainer.strategy.broadcast(
            passes_since_best(pl_module.history, pl_module.settings.min_passes)
        )
        # Best first: if the job dies between the two, the pass is repeated and writes both again.
        for name in (BEST, LAST) if waited == 0 else (LAST,):
            trainer.save_checkpoint(self.folder / name, weights_only=False)
        trainer.should_stop = waited >= pl_module.settings.patience

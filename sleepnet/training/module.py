"""The LightningModule. Its checkpoint alone is enough to rebuild the scorer."""

import copy
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.models.file import model_from_contents
from sleepnet.models.inputs import FEATURE_INPUT
from sleepnet.models.model import NetworkScorer
from sleepnet.training.data.augmentation import Augmentation
from sleepnet.training.data.batches import Batch
from sleepnet.training.networks.catalogue import build_network, run_members, run_network
from sleepnet.training.settings import ModelSettings
from sleepnet.training.temperature import blend, calibrate

CHECKPOINT_VERSION = 3


class Stager(LightningModule):
    """One network or an ensemble, with its loss, augmentation and calibration.

    Parameters
    ----------
    settings
        `ModelSettings` as a dict. Only plain values and tensors load with `weights_only=True`.
    header, arrays
        The model file's contents but for the weights (see `model_contents`).
    validating
        The number of validation people.
    """

    class_weights: Tensor

    def __init__(
        self,
        settings: dict[str, Any],
        header: dict[str, Any],
        arrays: dict[str, Tensor],
        validating: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.settings, self.validating, self.seed = ModelSettings(**settings), validating, seed
        self.blank: NetworkScorer = model_from_contents(
            header,
            {name: each.numpy() for name, each in arrays.items()},
            Path(),
            allow_plugins=True,
        )
        scaling = self.blank.networks[0].scaling
        self.augmentation = Augmentation(scaling, self.settings)
        torch.manual_seed(seed)
        self.members = nn.ModuleList(
            build_network(scaling, len(self.blank.classes), self.settings)
            for _ in range(self.settings.members)
        )
        self.averaged = (
            copy.deepcopy(self.members).requires_grad_(False) if self.settings.averaging else None
        )
        # The offsets take off again what these weights add to the logits.
        weights = torch.tensor(np.exp(-self.blank.networks[0].offsets))
        self.register_buffer("class_weights", weights, persistent=False)
        # One row a pass: the learning curves, and the calibration that goes with the weights.
        self.history: list[dict[str, Any]] = []
        self._pass_started = time.perf_counter()
        self._losses: list[Tensor] = []
        self._validated: list[tuple[Tensor, Tensor]] = []

    @property
    def final_members(self) -> nn.ModuleList:
        """The networks that are validated and exported."""
        return self.members if self.averaged is None else self.averaged

    def forward(self, inputs: Tensor | Mapping[str, Tensor]) -> Tensor:
        """Scaled features, or all inputs by name, to logits `[member, night, epoch, class]`."""
        named = {FEATURE_INPUT: inputs} if isinstance(inputs, Tensor) else inputs
        return torch.stack([run_network(member, named) for member in self.final_members])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(
            self.members.parameters(),
            self.settings.lr,
            weight_decay=self.settings.weight_decay,
            foreach=True,
        )

    def on_train_epoch_start(self) -> None:
        # Checkpoints hold no random state. A seed for each pass makes a resumed run exact.
        entropy = np.random.SeedSequence([self.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(entropy.generate_state(1)[0]))
        self._pass_started = time.perf_counter()

    def training_step(self, batches: Sequence[Batch]) -> Tensor:
        """One batch for each member."""
        logits = run_members(
            list(self.members), [self.augmentation(inputs) for inputs, _ in batches]
        )
        labels = torch.stack([labels for _, labels in batches])
        loss = nn.functional.cross_entropy(
            torch.cat(logits, dim=1).flatten(0, 2),
            labels.flatten().repeat(len(logits[0])),
            weight=self.class_weights,
            ignore_index=NO_CLASS,
        )
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        if self.averaged is None:
            return
        # Early on the average forgets faster, or it would hold on to the random start.
        rate = max(1 - self.settings.averaging, 3 / (self.global_step + 2))
        with torch.no_grad():
            for average, now in zip(
                self.averaged.parameters(), self.members.parameters(), strict=True
            ):
                average.lerp_(now, rate)
            # A normalising layer's statistics must go with the weights that it is given.
            for copied, statistic in zip(
                self.averaged.buffers(), self.members.buffers(), strict=True
            ):
                if self.settings.waveforms and copied.is_floating_point():
                    copied.lerp_(statistic, rate)
                else:
                    copied.copy_(statistic)

    def validation_step(self, nights: tuple[int, Batch]) -> None:
        member, (inputs, labels) = nights
        scored = labels != NO_CLASS
        (heads,) = run_members([self.final_members[member]], [inputs])
        self._validated.append((heads.movedim(0, -2)[scored].float(), labels[scored]))

    def on_validation_epoch_end(self) -> None:
        heads, labels = (
            torch.cat(part).cpu().numpy() for part in zip(*self._validated, strict=True)
        )
        network = self.blank.networks[0]
        share, logits = blend(heads, labels, network.offsets, self.settings.linear_share)
        if heads.shape[1] > 1:
            for member in (*self.members, *self.final_members):
                member.get_buffer("linear_share").fill_(share)
        fitted = calibrate(
            logits, labels, network.offsets, network.decision_weights, self.validating
        )
        self.history.append(
            {
                "pass": len(self.history) + 1,
                "seconds": time.perf_counter() - self._pass_started,
                "training_loss": torch.stack(self._losses).mean().item(),
                "validation_loss": fitted.loss,
                "validation_kappa": fitted.kappa,
                "temperature": fitted.temperature,
            }
        )
        self._losses.clear()
        self._validated.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["sleepnet"] = {"format_version": CHECKPOINT_VERSION, "history": self.history}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = list(checkpoint["sleepnet"]["history"])

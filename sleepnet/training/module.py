"""The LightningModule. Its checkpoint alone is enough to rebuild the scorer."""

import copy
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau

from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.models.file import model_from_contents
from sleepnet.models.inputs import FEATURE_INPUT
from sleepnet.models.model import NetworkScorer
from sleepnet.training.data.augmentation import Augmentation
from sleepnet.training.data.batches import Batch
from sleepnet.training.fine_tuning import freeze, hold_frozen_statistics
from sleepnet.training.networks.catalogue import build_network, run_members, run_network
from sleepnet.training.objective import StageLoss, event_loss, stage_loss
from sleepnet.training.optimisation import build_optimizer, build_scheduler
from sleepnet.training.settings import EVENTS, STAGES, ModelSettings
from sleepnet.training.temperature import blend, calibrate, fit_threshold

CHECKPOINT_VERSION = 4
_NOT_VALIDATED = {"validation_loss": None, "validation_kappa": None, "temperature": 1.0}


class Stager(LightningModule):
    """One network or an ensemble, with its loss, augmentation and calibration.

    It logs the figures of each pass under their names in `history`, and `step_loss` in between.
    A user's loss, optimiser and scheduler are built only for training, so opening a checkpoint
    imports none of them.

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
        scaling, head = self.blank.networks[0].scaling, self.blank.networks[0].event_head
        self.augmentation = Augmentation(scaling, self.settings)
        torch.manual_seed(seed)
        outputs = len(self.blank.classes) + (head.outputs if head else 0)
        self.members = nn.ModuleList(
            build_network(scaling, outputs, self.settings) for _ in range(self.settings.members)
        )
        for member in self.members:
            freeze(member, self.settings.freeze)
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
        self._validated: list[tuple[Tensor, Mapping[str, Tensor]]] = []

    @property
    def final_members(self) -> nn.ModuleList:
        """The networks that are validated and exported."""
        return self.members if self.averaged is None else self.averaged

    def forward(self, inputs: Tensor | Mapping[str, Tensor]) -> Tensor:
        """Scaled features, or all inputs by name, to logits `[member, night, epoch, output]`."""
        named = {FEATURE_INPUT: inputs} if isinstance(inputs, Tensor) else inputs
        return torch.stack([run_network(member, named) for member in self.final_members])

    def configure_optimizers(self) -> Any:
        learning = [each for each in self.members.parameters() if each.requires_grad]
        optimizer = build_optimizer(learning, self.settings)
        if not self.settings.scheduler:
            return optimizer
        scheduler = build_scheduler(optimizer, self.settings, self.trainer)
        return {"optimizer": optimizer, "lr_scheduler": scheduler}

    def lr_scheduler_step(self, scheduler: Any, metric: Any) -> None:
        # Lightning would step this one after the checkpoint, and a resumed run would lose that
        # step. It follows the validation instead.
        if not isinstance(scheduler, ReduceLROnPlateau):
            scheduler.step()

    def on_train_epoch_start(self) -> None:
        # Checkpoints hold no random state. A seed for each pass makes a resumed run exact.
        entropy = np.random.SeedSequence([self.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(entropy.generate_state(1)[0]))
        self._pass_started = time.perf_counter()
        if self.settings.freeze:
            hold_frozen_statistics(self.members)

    def training_step(self, batches: Sequence[Batch]) -> Tensor:
        loss = self.loss(batches)
        self._losses.append(loss.detach().float())
        # Logging costs a twentieth of a small step, so only the steps that are written pay it.
        every = getattr(self._trainer, "log_every_n_steps", 0)  # a bare loop has no trainer
        if every and (self.global_step + 1) % every == 0:
            self.log("step_loss", loss)
        return loss

    def loss(self, batches: Sequence[Batch]) -> Tensor:
        """Of one batch for each member."""
        with torch.autocast(self.device.type, enabled=False):
            augmented = [self.augmentation(inputs) for inputs, _ in batches]
        logits = torch.cat(run_members(list(self.members), augmented), dim=1)
        targets = {head: torch.cat([own[head] for _, own in batches]) for head in batches[0][1]}
        classes = len(self.blank.classes)
        if EVENTS not in targets:
            return self._of_stages(logits, targets[STAGES])
        loss = self._event_weight * event_loss(logits[..., classes:], targets[EVENTS])
        # A batch may come wholly from nights without stages.
        if STAGES in targets and (targets[STAGES] != NO_CLASS).any():
            return loss + self._of_stages(logits[..., :classes], targets[STAGES])
        return loss

    def _of_stages(self, logits: Tensor, labels: Tensor) -> Tensor:
        return self._stage_loss(logits.flatten(0, 2), labels.flatten().repeat(len(logits)))

    @cached_property
    def _stage_loss(self) -> StageLoss:
        return stage_loss(self.settings, self.class_weights)

    @property
    def _event_weight(self) -> float:
        return self.settings.event_weight if self.blank.classes else 1.0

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

    def on_train_epoch_end(self) -> None:
        self._end_pass({})
        if self.history:
            self.log_dict(
                {name: float(self.history[-1][name]) for name in ("pass", "training_loss")}
            )

    def validation_step(self, nights: tuple[int, Batch]) -> None:
        member, (inputs, targets) = nights
        (heads,) = run_members([self.final_members[member]], [inputs])
        by_epoch = {head: each.flatten(0, 1).cpu() for head, each in targets.items()}
        self._validated.append((heads.movedim(0, -2).flatten(0, 1).float().cpu(), by_epoch))

    def on_validation_epoch_end(self) -> None:
        trainer = self._trainer
        if (trainer and trainer.sanity_checking) or not self._validated:
            self._validated.clear()
            return
        figures = self.validation_figures()
        self._end_pass(figures)
        if trainer is None:
            return
        self.log_dict(figures)
        for config in trainer.lr_scheduler_configs if trainer.state.fn == "fit" else ():
            if isinstance(scheduler := config.scheduler, ReduceLROnPlateau):
                watched = "validation_loss" if scheduler.mode == "min" else "validation_kappa"
                scheduler.step(figures[watched])

    def validation_figures(self) -> dict[str, float]:
        """Calibrate on the nights validated since the last call, and evaluate the result."""
        heads = torch.cat([logits for logits, _ in self._validated])
        targets = {
            head: torch.cat([own[head] for _, own in self._validated])
            for head in self.settings.heads
        }
        self._validated.clear()
        classes, share = len(self.blank.classes), 0.0
        figures = {"validation_loss": 0.0, "temperature": 1.0}
        if STAGES in targets and (scored := targets[STAGES] != NO_CLASS).any():
            share, figures = self._calibrated(heads[scored, :, :classes], targets[STAGES][scored])
        if EVENTS in targets and (scored := targets[EVENTS][:, 0] != NO_CLASS).any():
            logits = heads[scored, 0, classes:].lerp(heads[scored, -1, classes:], share)
            marks = targets[EVENTS][scored]
            figures["event_threshold"], figures["validation_event_kappa"] = fit_threshold(
                logits[:, :-1].numpy(), marks[:, :-1].numpy(), self.validating
            )
            loss = event_loss(logits, marks).nan_to_num(nan=np.inf, posinf=np.inf).item()
            figures["validation_loss"] += self._event_weight * loss
            figures.setdefault("validation_kappa", figures["validation_event_kappa"])
        return figures

    def _calibrated(self, heads: Tensor, labels: Tensor) -> tuple[float, dict[str, float]]:
        """The linear model's share, and the stages' figures."""
        network, expert = self.blank.networks[0], labels.numpy()
        share, logits = blend(heads.numpy(), expert, network.offsets, self.settings.linear_share)
        if heads.shape[1] > 1:
            for member in (*self.members, *self.final_members):
                member.get_buffer("linear_share").fill_(share)
        fitted = calibrate(
            logits, expert, network.offsets, network.decision_weights, self.validating
        )
        return share, {
            "validation_loss": fitted.loss,
            "validation_kappa": fitted.kappa,
            "temperature": fitted.temperature,
        }

    def _end_pass(self, figures: Mapping[str, float]) -> None:
        """Add the row of the steps that have none yet."""
        if self._losses:
            self.history.append(
                {
                    "pass": len(self.history) + 1,
                    "seconds": time.perf_counter() - self._pass_started,
                    "training_loss": torch.stack(self._losses).mean().item(),
                    **_NOT_VALIDATED,
                    **figures,
                }
            )
            self._losses.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["sleepnet"] = {"format_version": CHECKPOINT_VERSION, "history": self.history}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        begun = checkpoint["hyper_parameters"]["header"]["provenance"].get("plugin_code", {})
        for plugin, code in self.blank.provenance.get("plugin_code", {}).items():
            if begun.get(plugin, code) != code:
                raise InputError(
                    f"the feature plug-in {plugin} was edited since this fold began. "
                    "Restore it, or start anew with overwrite=true."
                )
        self.history = list(checkpoint["sleepnet"]["history"])

"""What our GRU and Lightning cost, each beside plain torch. The nights are simulated."""

import tempfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor, nn

from scripts.benchmarks.measure import best_seconds, report
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.night import Night
from sleepnet.features.extract import FeatureSettings
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.fit import fit_network
from sleepnet.training.networks.reference import StagingNetwork
from sleepnet.training.preparation import new_stager
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings

_INPUTS, _PASSES = 150, 7


class _WithTorchsGRU(StagingNetwork):
    """The same network, but for `nn.GRU` in place of ours."""

    def __init__(self, inputs: int, classes: int, settings: ModelSettings) -> None:
        super().__init__(inputs, classes, settings)
        gru = nn.GRU(settings.dense_units, settings.recurrent_units, batch_first=True)
        self.recurrent = nn.ModuleList([gru])

    def forward(self, inputs: Tensor) -> Tensor:
        return self.output(self.dropped(self.recurrent[0](self.encoded(inputs))[0]))


def main() -> None:
    torch.set_num_threads(1)
    settings = ModelSettings()
    for crops, epochs in ((settings.batch_size, settings.crop_epochs), (128, 120), (20, 900)):
        ours, theirs = (_step_seconds(crops, epochs, torchs_own=flag) for flag in (False, True))
        report(f"a step on {crops} x {epochs} epochs: ReLU GRU / nn.GRU", ours / theirs, at_most=1)

    nights = load_cohort([DataSource()], FeatureSettings()).nights
    recipe = Recipe(replace(settings, patience=_PASSES), trainer={"max_epochs": _PASSES})
    sides = (nights[:13], nights[13:16], recipe)
    bare_s = best_seconds(lambda: _bare_loop(*sides), 2)
    lightning_s = best_seconds(lambda: _under_lightning(*sides), 2)
    report(f"a fold of {_PASSES} passes in a bare torch loop, s", bare_s)
    report(
        "under Lightning, with checkpoints and export / bare", lightning_s / bare_s, at_most=1.15
    )


def _step_seconds(crops: int, epochs: int, *, torchs_own: bool) -> float:
    network = (_WithTorchsGRU if torchs_own else StagingNetwork)(_INPUTS, 3, ModelSettings())
    optimiser = torch.optim.Adam(network.parameters())
    inputs, labels = torch.randn(crops, epochs, _INPUTS), torch.randint(3, (crops * epochs,))

    def step() -> None:
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(inputs).flatten(0, 1), labels).backward()
        optimiser.step()

    return best_seconds(step, 15)


def _under_lightning(train: Sequence[Night], validation: Sequence[Night], recipe: Recipe) -> None:
    with tempfile.TemporaryDirectory() as folder:
        fit_network(train, validation, recipe, Path(folder))


def _bare_loop(train: Sequence[Night], validation: Sequence[Night], recipe: Recipe) -> None:
    """The same batches, steps and validation, with no trainer and no checkpoint."""
    with closing(NightsDataModule(train, validation, recipe)) as data:
        stager = new_stager(data)
        optimiser = stager.configure_optimizers()
        for _ in range(_PASSES):
            stager.train()
            for batch in data.train_dataloader():
                optimiser.zero_grad()
                stager.training_step(batch).backward()
                nn.utils.clip_grad_norm_(stager.members.parameters(), 1.0)
                optimiser.step()
                stager.on_train_batch_end()
            stager.eval()
            with torch.inference_mode():
                for nights in data.val_dataloader():
                    stager.validation_step(nights)
                stager.on_validation_epoch_end()


if __name__ == "__main__":
    main()

"""How the shipped detector is trained. The benchmark trains each of its folds in the same way."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scripts.oximetry.nights import Record
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import DETECTOR
from sleepnet.training.fit import fit_network
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import EVENTS, ModelSettings

_PASSES = 7
RECIPE = Recipe(
    ModelSettings(
        heads=[EVENTS],
        event_step_s=30,
        waveforms=["spo2", "pulse"],
        members=4,
        encoder_channels=24,
        recurrent_layers=0,
        dilated_layers=2,
        recurrent_units=24,
        scheduler={
            "_target_": "torch.optim.lr_scheduler.OneCycleLR",
            "max_lr": 0.01,
            "pct_start": 0.1,
        },
        scheduler_interval="step",
        weight_decay=0.05,
        batch_size=20,
        crop_epochs=30,
        min_steps=180,
        min_passes=_PASSES,
        dropout=0.1,
        sensor_dropout=0.2,
    ),
    classes=(),
    features=FeatureSettings(breathing=False, movement=False, waveforms=("spo2", "pulse")),
    use_clock=False,
    trainer={"max_epochs": _PASSES},
)
MEASURED = (
    "These events are an estimate from the oximeter alone. It misses patients who do not "
    "desaturate, and tells neither an event's kind nor its length."
)
CREDIT = (
    "Learned from the APNEA HRV+SPO2 dataset HuGCDN2014-OXI (Juliá-Serdá, Navarro-Esteva and "
    "Ravelo-García 2023, doi:10.17632/cdxs63gdzc.1), under CC BY 4.0."
)


def fit_detector(records: Sequence[Record], folder: Path) -> NetworkScorer:
    """The members share out all the people, and each fits the threshold on those it has not met."""
    nights = [record.as_night(RECIPE.features) for record in records]
    detector, _ = fit_network(nights, [], RECIPE, folder)
    origin = {"name": DETECTOR, "measured": MEASURED, "credit": CREDIT}
    return replace(detector, provenance={**detector.provenance, **origin})

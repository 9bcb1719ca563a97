"""What to train. No torch here: a run is planned and checked before it is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sleepnet.core.stages import THREE_STAGES, Classes
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.model import NetworkScorer
from sleepnet.training.settings import ModelSettings


@dataclass(frozen=True)
class Recipe:
    """Everything but the nights that decides what is trained.

    Attributes
    ----------
    trainer
        Keyword arguments for Lightning's `Trainer`.
    start_from
        A model to fine-tune. Its features, scaling and architecture are kept.
    people
        Stored in the model as they are (see `NetworkScorer.people`).
    """

    model: ModelSettings = field(default_factory=ModelSettings)
    classes: Classes = THREE_STAGES
    features: FeatureSettings = field(default_factory=FeatureSettings)
    use_clock: bool = True
    seed: int = 0
    trainer: Mapping[str, Any] = field(default_factory=dict)
    start_from: NetworkScorer | None = None
    people: Mapping[str, Sequence[str]] = field(default_factory=dict)

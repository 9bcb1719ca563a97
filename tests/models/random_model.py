"""A model with random weights, for tests that need a model file but no training."""

import numpy as np

from sleepnet.core.stages import THREE_STAGES
from sleepnet.features import breathing, movement
from sleepnet.features import time_of_night as clock
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.file import save_model
from sleepnet.models.inputs import InputScaling
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers


def random_model(seed=0, **provenance):
    rng = np.random.default_rng(seed)
    columns = (*breathing.FEATURES, *movement.FEATURES, *clock.FEATURES)
    scaling = InputScaling.fit(columns, rng.normal(size=(50, len(columns))))
    shapes = {
        "dense.0.weight": (20, scaling.width),
        "dense.0.bias": (20,),
        "recurrent.0.input.weight": (30, 20),
        "recurrent.0.input.bias": (30,),
        "recurrent.0.state_weight": (1, 10, 30),
        "output.weight": (3, 10),
        "output.bias": (3,),
    }
    weights = {
        name: rng.normal(0, 0.2, (1, *shape)).astype(np.float32) for name, shape in shapes.items()
    }
    no_range = np.full((2, 3, len(columns)), np.nan)
    network = Network(scaling, Layers(weights, "relu"), 1.0, np.zeros(3), np.ones(3), no_range)
    provenance = {
        "trained_on": "nothing: the weights are random",
        "simulated": True,
        "sensors": ["thorax", "abdomen", "accelerometer"],
        "people": 0,
        "nights": 0,
        "validation_kappa": 0.0,
        "sleepnet_version": "0.1.0",
        **provenance,
    }
    return NetworkScorer((network,), THREE_STAGES, FeatureSettings(), provenance)


def random_model_file(folder, seed=0, **provenance):
    path = folder / "model.npz"
    save_model(path, random_model(seed, **provenance))
    return path

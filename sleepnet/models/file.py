"""`model.npz`: everything that scoring needs, in one file (docs/model-file.md)."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FEATURE_VERSION, FeatureSettings
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive
from sleepnet.models.distribution import unfamiliar_groups
from sleepnet.models.inputs import InputScaling
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers

MODEL_FORMAT = ArchiveFormat(
    "sleepnet model", 2, max_bytes=256 << 20, remedy="Copy model.npz from its run folder again."
)
_NETWORK_ARRAYS = ("offsets", "decision_weights", "familiar")
_STATISTICS = ("median", "spread", "mean", "deviation")


def save_model(path: Path, scorer: NetworkScorer) -> None:
    write_archive(path, MODEL_FORMAT, *model_contents(scorer))


def load_model(path: Path, *, allow_plugins: bool = False) -> NetworkScorer:
    with open_archive(path, MODEL_FORMAT) as (header, arrays):
        scorer = model_from_contents(header, arrays, path, allow_plugins=allow_plugins)
        # Shapes that do not fit together show now, as damage, and not in the middle of a batch.
        for network in scorer.networks:
            unfamiliar_groups(network.scaling, network.familiar, Epochs(1))
            if (network.probabilities(Epochs(1)) * network.decision_weights).shape != (
                1,
                len(scorer.classes),
            ):
                raise ValueError("its weights do not fit its classes")
        return scorer


def model_contents(scorer: NetworkScorer) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The model as plain values and arrays. Layers that are not NumPy's are left out."""
    described = []
    arrays: dict[str, np.ndarray] = {}
    for index, network in enumerate(scorer.networks):
        layers = network.layers if isinstance(network.layers, Layers) else Layers({}, "")
        described.append(
            {
                "columns": list(network.scaling.columns),
                "activation": layers.activation,
                "temperature": network.temperature,
            }
        )
        own = {name: getattr(network.scaling, name) for name in _STATISTICS}
        own |= {name: getattr(network, name) for name in _NETWORK_ARRAYS}
        own |= {f"weights/{name}": values for name, values in layers.weights.items()}
        arrays |= {f"{index}/{name}": values for name, values in own.items()}
    header = {
        "classes": [stage.name for stage in scorer.classes],
        "feature_version": FEATURE_VERSION,
        "features": asdict(scorer.settings),
        "provenance": scorer.provenance,
        "people": scorer.people,
        "networks": described,
    }
    return header, arrays


def model_from_contents(
    header: dict[str, Any], arrays: dict[str, np.ndarray], path: Path, *, allow_plugins: bool
) -> NetworkScorer:
    if header["feature_version"] > FEATURE_VERSION:
        raise InputError(f"{path}: was trained on a later sleepnet's features. Upgrade sleepnet.")
    plugins = tuple(header["features"]["plugins"])
    if not allow_plugins:
        refuse_plugins(path, plugins)
    provenance = header["provenance"]
    return NetworkScorer(
        networks=tuple(
            _network(described, _under(arrays, f"{index}/"))
            for index, described in enumerate(header["networks"])
        ),
        classes=tuple(Stage[name] for name in header["classes"]),
        settings=FeatureSettings(**{**header["features"], "plugins": plugins}),
        provenance={**provenance, **{key: provenance[key] for key in ("simulated", "sensors")}},
        people=header["people"],
    )


def refuse_plugins(path: Path, plugins: tuple[str, ...]) -> None:
    """Opening a file must not run code that the file chooses, unless the user says so."""
    if plugins:
        raise InputError(
            f"{path}: needs the plug-in {', '.join(plugins)}, which runs as Python code. If you "
            "trust it, pass --allow-plugins (allow_plugins=true in a config or in Python)."
        )


def _network(described: dict[str, Any], arrays: dict[str, np.ndarray]) -> Network:
    return Network(
        scaling=InputScaling(tuple(described["columns"]), *(arrays[name] for name in _STATISTICS)),
        layers=Layers(_under(arrays, "weights/"), described["activation"]),
        temperature=float(described["temperature"]),
        **{name: arrays[name] for name in _NETWORK_ARRAYS},
    )


def _under(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name[len(prefix) :]: each for name, each in arrays.items() if name.startswith(prefix)}

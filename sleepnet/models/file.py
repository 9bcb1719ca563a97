"""`model.npz`: everything that scoring needs, in one file (docs/reference/model-file.md)."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FEATURE_VERSION, FeatureSettings
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive
from sleepnet.models.distribution import groups_out_of_distribution
from sleepnet.models.event_head import EventHead
from sleepnet.models.inputs import STATISTICS, InputScaling
from sleepnet.models.minutes.night_model import NightModel
from sleepnet.models.minutes.scorer import MinuteScorer
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.models.runtimes.onnx import Graph

MODEL_FORMAT = ArchiveFormat(
    "sleepnet model",
    4,
    max_bytes=256 << 20,
    remedy="Copy model.npz from its run folder again.",
    max_header_bytes=16 << 20,
)
# The attributes of a `Network`, and what the file calls them.
_NETWORK_ARRAYS = {
    "offsets": "offsets",
    "decision_weights": "decision_weights",
    "trained_range": "familiar",
}
_TRIAL_EPOCHS = 40  # as in the trial of a plug-in network, which may need a few


def save_model(path: Path, scorer: NetworkScorer) -> None:
    write_archive(path, MODEL_FORMAT, *model_contents(scorer))


def load_model(path: Path, *, allow_plugins: bool = False) -> NetworkScorer:
    with open_archive(path, MODEL_FORMAT) as (header, arrays):
        scorer = model_from_contents(header, arrays, path, allow_plugins=allow_plugins)
        # Shapes that do not fit together show now, as damage, and not in the middle of a batch.
        blank = Epochs(_TRIAL_EPOCHS)
        for network in scorer.networks:
            groups_out_of_distribution(network.scaling, network.trained_range, blank)
            stages, events = network.answers(blank)
            outputs = network.event_head.outputs if network.event_head else 0
            shapes = ((stages * network.decision_weights).shape, events.shape)
            if shapes != ((len(blank), len(scorer.classes)), (len(blank), outputs)):
                raise ValueError("its weights do not fit its classes")
        return scorer


def model_contents(scorer: NetworkScorer) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The model as plain values and arrays."""
    described = []
    arrays: dict[str, np.ndarray] = {}
    for index, network in enumerate(scorer.networks):
        in_numpy = network.layers if isinstance(network.layers, Layers) else None
        described.append(
            {
                "columns": list(network.scaling.columns),
                "waveforms": list(network.scaling.waveforms),
                "activation": in_numpy.activation if in_numpy else "",
                "architecture": network.architecture,
                "temperature": network.temperature,
                "event_head": network.event_head and asdict(network.event_head),
            }
        )
        own = {name: getattr(network.scaling, name) for name in STATISTICS}
        own |= {stored: getattr(network, name) for name, stored in _NETWORK_ARRAYS.items()}
        weights = in_numpy.weights if in_numpy else network.weights
        own |= {f"weights/{name}": values for name, values in weights.items()}
        if isinstance(network.layers, Graph):
            own["graph"] = np.frombuffer(network.layers.content, dtype=np.uint8)
        arrays |= {f"{index}/{name}": values for name, values in own.items()}
    header = {
        "classes": [stage.name for stage in scorer.classes],
        "feature_version": FEATURE_VERSION,
        "features": asdict(scorer.settings),
        "provenance": scorer.provenance,
        "people": scorer.people,
        "networks": described,
    }
    if isinstance(scorer, MinuteScorer):
        header["night_model"] = asdict(scorer.night_model)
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
    features: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in header["features"].items()
    }
    scorer = NetworkScorer(
        networks=tuple(
            _network(described, _under(arrays, f"{index}/"))
            for index, described in enumerate(header["networks"])
        ),
        classes=tuple(Stage[name] for name in header["classes"]),
        settings=FeatureSettings(**features),
        provenance={**provenance, **{key: provenance[key] for key in ("simulated", "sensors")}},
        people=header["people"],
    )
    if "night_model" not in header:
        return scorer
    return MinuteScorer(**vars(scorer), night_model=NightModel(**header["night_model"]))


def refuse_plugins(path: Path, plugins: tuple[str, ...]) -> None:
    """Opening a file must not run code that the file chooses, unless the user says so."""
    if plugins:
        raise InputError(
            f"{path}: needs the plug-in {', '.join(plugins)}, which runs as Python code. If you "
            "trust it, pass --allow-plugins (allow_plugins=true in a config or in Python)."
        )


def _network(described: dict[str, Any], arrays: dict[str, np.ndarray]) -> Network:
    weights, head = _under(arrays, "weights/"), described.get("event_head")
    return Network(
        scaling=InputScaling(
            tuple(described["columns"]),
            waveforms=tuple(described.get("waveforms", ())),
            **{name: arrays[name] for name in STATISTICS},
        ),
        layers=Graph(arrays["graph"].tobytes())
        if "graph" in arrays
        else Layers(weights, described["activation"]),
        temperature=float(described["temperature"]),
        weights=weights,
        event_head=head and EventHead(int(head["step_s"]), float(head["threshold"])),
        architecture=dict(described.get("architecture", {})),
        **{name: arrays[stored] for name, stored in _NETWORK_ARRAYS.items()},
    )


def _under(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name[len(prefix) :]: each for name, each in arrays.items() if name.startswith(prefix)}

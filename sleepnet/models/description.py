"""A model in words, for `sleepnet inspect`, the validation report and the model card."""

from pathlib import Path

from sleepnet.core.labels import counted, printable
from sleepnet.core.stages import stage_label
from sleepnet.models.file import load_model
from sleepnet.models.model import SIMULATED_CAVEAT, Network, NetworkScorer
from sleepnet.models.runtimes.onnx import Graph


def describe_model(path: Path) -> list[tuple[str, str]]:
    """Labelled facts about a model file. It is tried on a blank night, and no plug-in is run."""
    model = load_model(path, allow_plugins=True)
    origin = model.provenance
    in_onnx = all(isinstance(network.layers, Graph) for network in model.networks)
    kappa = origin.get("validation_kappa")
    more = {
        "Runs in": "ONNX Runtime" if in_onnx else "NumPy, as files before format 3 do",
        "Size": f"{path.stat().st_size / 1e6:.2f} MB",
        "Validation kappa": f"{kappa:.2f}, on the people who chose its pass" if kappa else "",
        "Measured": origin.get("measured", ""),
        "Caution": SIMULATED_CAVEAT if origin["simulated"] else "",
    }
    return model_facts(model) + [(label, printable(text)) for label, text in more.items() if text]


def model_facts(model: NetworkScorer) -> list[tuple[str, str]]:
    """What a model reads and gives, and where it comes from."""
    origin = model.provenance
    features = {column for each in model.networks for column in each.scaling.columns}
    waveforms = dict.fromkeys(name for each in model.networks for name in each.scaling.waveforms)
    nights, people = origin.get("nights", 0), origin.get("people", 0)
    cohort = f"{counted(nights, 'night')} of {counted(people, 'person', 'people')}"
    mean = f"the mean of {len(model.networks)} folds' models" if len(model.networks) > 1 else ""
    stages, head = ", ".join(map(stage_label, model.classes)), model.networks[0].event_head
    facts = {
        "Stages": f"{stages}, for each 30 s epoch" if stages else "",
        "Events": f"apnoeas and hypopnoeas, in steps of {head.step_s} s" if head else "",
        "Sensors": ", ".join(origin["sensors"]),
        "Features": f"{len(features)}, {'with' if model.uses_clock else 'without'} time of night",
        "Waveforms": ", ".join(waveforms),
        "Network": _architecture(model.networks[0]),
        "Ensemble": mean,
        "Plug-ins": ", ".join(model.settings.plugins),
        "Trained on": origin["trained_on"] + (f" ({cohort})" if nights else ""),
        "Trained with": f"sleepnet {origin['sleepnet_version']}",
        "Credit": origin.get("credit", ""),
    }
    return [(label, printable(fact)) for label, fact in facts.items() if fact]


def _architecture(network: Network) -> str:
    keys = network.architecture
    if not keys:
        return ""
    weights = f"{sum(each.size for each in network.weights.values()):,} weights"
    if keys["network"]:
        given = ", ".join(f"{key}={value}" for key, value in keys.get("arguments", {}).items())
        return f"{keys['network'].replace(':', 'the plug-in ')}{given and f'({given})'}; {weights}"
    parts = {
        "convolutional encoders": bool(keys["waveforms"]),
        f"dense layers ({keys['dense_layers']})": keys["dense_layers"] and network.scaling.columns,
        f"dilated convolutions ({keys['dilated_layers']})": keys["dilated_layers"],
        f"GRU layers ({keys['recurrent_layers']})": keys["recurrent_layers"],
        f"{keys['members']} members": keys["members"] > 1,
    }
    return f"{', '.join(part for part, is_there in parts.items() if is_there)}; {weights}"

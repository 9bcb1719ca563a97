"""From the torch module to the scorer that ships, whose network is an ONNX graph."""

import io
import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputWarning
from sleepnet.core.plugins import TARGET, plugin_name
from sleepnet.features.waveforms import samples_of
from sleepnet.models.inputs import FEATURE_INPUT, Inputs
from sleepnet.models.model import NetworkScorer
from sleepnet.models.runtimes.onnx import Graph
from sleepnet.training.module import Stager
from sleepnet.training.networks.catalogue import run_network
from sleepnet.training.settings import ARCHITECTURE_KEYS, plugin_of

# An exporter may fix the length that it saw without a word, so others are tried afterwards.
_TRACED_EPOCHS, _CHECKED_EPOCHS = 40, (47, 252)
_TOLERANCE = 1e-3
_OPSET = 18


def export_scorer(stager: Stager) -> NetworkScorer:
    """A user's network that no exporter can follow stays in torch, with a warning that says why."""
    stager = stager.cpu().float().eval()
    layers: Callable[[Inputs], np.ndarray]
    try:
        layers = export_graph(stager)
    except ValueError as error:
        name = plugin_of(stager.settings.network) or "the network"
        warnings.warn(
            f"{name} cannot be stored as a model file, so use its best.ckpt. {error}",
            InputWarning,
            stacklevel=1,
        )
        layers = partial(logits_in_torch, stager)
    latest = stager.history[-1]
    states = [member.state_dict() for member in stager.final_members]
    architecture = {key: getattr(stager.settings, key) for key in ARCHITECTURE_KEYS}
    # A model file is passed on, so it keeps a plug-in's name without its path.
    if plugin := plugin_of(stager.settings.network):
        architecture["network"] = f":{plugin_name(plugin)}"
    if isinstance(given := stager.settings.network, dict):
        architecture["arguments"] = {
            key: value
            for key, value in given.items()
            if key != TARGET and isinstance(value, int | float)  # text could be a path
        }
    head = stager.blank.networks[0].event_head
    network = replace(
        stager.blank.networks[0],
        layers=layers,
        temperature=latest["temperature"],
        weights={name: torch.stack([each[name] for each in states]).numpy() for name in states[0]},
        architecture=architecture,
        event_head=head and replace(head, threshold=latest.get("event_threshold", head.threshold)),
    )
    provenance = {
        **stager.blank.provenance,
        "passes": latest["pass"],
        "validation_kappa": latest["validation_kappa"],
    }
    return replace(stager.blank, networks=(network,), provenance=provenance)


def logits_in_torch(stager: Stager, inputs: Inputs) -> np.ndarray:
    with torch.inference_mode():
        return stager({name: torch.from_numpy(each)[None] for name, each in inputs.items()})[
            :, 0
        ].numpy()


def export_graph(stager: Stager) -> Graph:
    """The first export that equals torch on nights of other lengths. Raises ValueError if none."""
    faults = []
    for name, exporter in (("tracing", _traced), ("torch.export", _captured)):
        try:
            with _silenced():
                graph = Graph(
                    exporter(_ByPosition(stager).eval(), _example(stager, _TRACED_EPOCHS))
                )
            _check(graph, stager)
        except Exception as error:  # an exporter fails in any way at all
            cause = error.__cause__ if isinstance(error, torch.onnx.OnnxExporterError) else None
            faults.append(f"By {name}: {' '.join(str(cause or error).split())[:200]}")
        else:
            return graph
    raise ValueError(" ".join(faults))


@contextmanager
def _silenced() -> Iterator[None]:
    """A failing exporter prints the whole network, partly from C++."""
    with tempfile.TemporaryFile("w") as sink, redirect_stdout(sink), redirect_stderr(sink):
        terminal = os.dup(1)
        os.dup2(sink.fileno(), 1)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            os.dup2(terminal, 1)
            os.close(terminal)


class _ByPosition(nn.Module):
    """Exporters name a graph's inputs by their position."""

    def __init__(self, stager: Stager) -> None:
        super().__init__()
        self.members = stager.final_members
        self.names = (FEATURE_INPUT, *stager.blank.networks[0].scaling.waveforms)

    def forward(self, *inputs: Tensor) -> Tensor:
        named = dict(zip(self.names, inputs, strict=True))
        return torch.stack([run_network(member, named) for member in self.members])


def _traced(module: _ByPosition, example: Inputs) -> bytes:
    """Takes a moment, and follows recurrent layers."""
    file = io.BytesIO()
    torch.onnx.export(
        module,
        tuple(torch.from_numpy(each)[None] for each in example.values()),
        file,  # type: ignore[arg-type]
        dynamo=False,
        opset_version=_OPSET,
        input_names=list(example),
        output_names=["logits"],
        dynamic_axes={name: {1: "epoch"} for name in example} | {"logits": {2: "epoch"}},
    )
    return file.getvalue()


def _captured(module: _ByPosition, example: Inputs) -> bytes:
    """Takes seconds, and follows attention."""
    for name in (
        "torch.onnx",
        "torch.export",
        "torch._export",
        "torch._dynamo",
        "onnxscript",
        "onnx_ir",
    ):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    program = torch.onnx.export(
        module,
        tuple(torch.from_numpy(each)[None] for each in example.values()),
        dynamo=True,
        verbose=False,
        opset_version=_OPSET,
        input_names=list(example),
        output_names=["logits"],
        dynamic_shapes=(tuple({1: torch.export.Dim.DYNAMIC} for _ in example),),
    )
    assert program is not None
    model = program.model_proto
    for node in model.graph.node:
        del node.metadata_props[:]  # they quote the user's source code, with its paths
    return model.SerializeToString()


def _example(stager: Stager, epochs: int) -> Inputs:
    scaling = stager.blank.networks[0].scaling
    widths = {
        FEATURE_INPUT: scaling.width,
        **{name: samples_of(name) for name in scaling.waveforms},
    }
    rng = np.random.default_rng(epochs)
    return {
        name: rng.standard_normal((epochs, width), np.float32) for name, width in widths.items()
    }


def _check(graph: Graph, stager: Stager) -> None:
    for epochs in _CHECKED_EPOCHS:
        example = _example(stager, epochs)
        found, expected = graph(example), logits_in_torch(stager, example)
        tolerance = _TOLERANCE * max(1, np.abs(expected).max())
        if found.shape != expected.shape or not np.allclose(found, expected, 0, tolerance):
            raise ValueError(f"the graph gives other logits for a night of {epochs} epochs.")

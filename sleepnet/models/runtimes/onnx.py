"""A network as an ONNX graph, run by ONNX Runtime. The graph is data: it runs no Python."""

import os
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from sleepnet.models.inputs import Inputs

# A tensor that lies in another file names it under this key, which follows its length in bytes.
_EXTERNAL_DATA = re.compile(rb"[\x00\x08]location")
_FATAL_ONLY = 4


@dataclass(frozen=True, eq=False)
class Graph:
    """From inputs `[1, epoch, ...]` to logits `[member, 1, epoch, class]`.

    Raises
    ------
    ValueError
        If the graph refers to another file, or the runtime cannot load or run it.
    """

    content: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if _EXTERNAL_DATA.search(self.content):
            raise ValueError("its graph refers to another file")

    def __call__(self, inputs: Inputs) -> np.ndarray:
        try:
            session = _session(self.content)
            # An exporter leaves out the inputs that a network never reads.
            fed = {each.name: inputs[each.name][None] for each in session.get_inputs()}
            return session.run(None, fed)[0][:, 0]
        except Exception as error:  # the runtime's errors share no narrower base
            raise ValueError(f"its graph does not run: {' '.join(str(error).split())}") from error


@lru_cache(maxsize=16)
def _session(content: bytes) -> Any:
    """Kept apart from `Graph`, which must be picklable to reach a worker process."""
    # The runtime reports to its maker unless it is told not to before its import.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Nights share the cores as processes, and on one thread sums keep their order.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    options.add_session_config_entry("session.load_model_format", "ONNX")
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])

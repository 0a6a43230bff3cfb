"""Run trained networks with ONNX Runtime. `training/` makes them."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array, Floats

WEIGHTS = Path(__file__).parents[1] / "weights"


class Network:
    """An ONNX graph, ready to run on any thread."""

    def __init__(self, graph: bytes, weights: Mapping[str, Array] | None = None) -> None:
        """`weights` are those that the graph names but does not hold."""
        # Its uploader would report to its maker, and can hold up the exit for a minute offline.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        # Tiles already run side by side, and a result must not depend on the number of threads.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False  # it keeps a block of memory for every shape of tile
        options.log_severity_level = 4
        self._weights = {
            name: onnxruntime.OrtValue.ortvalue_from_numpy(np.array(values, np.float32))
            for name, values in (weights or {}).items()
        }
        if self._weights:
            options.add_external_initializers([*self._weights], [*self._weights.values()])
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        self._taken = [port.name for port in self._session.get_inputs()]
        self._given = [port.name for port in self._session.get_outputs()]

    def __call__(self, **inputs: Array) -> dict[str, Floats]:
        """Return the outputs for one example. Inputs that it has no use for are left out."""
        batch = {name: np.ascontiguousarray(inputs[name], np.float32)[None] for name in self._taken}
        outputs = self._session.run(None, batch)
        return {name: values[0] for name, values in zip(self._given, outputs, strict=True)}


def logistic(log_odds: Array) -> Array:
    """Turn a network's log odds into a probability, in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))

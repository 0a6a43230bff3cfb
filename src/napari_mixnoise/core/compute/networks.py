"""Run the trained networks in `weights/` with ONNX Runtime. `training/` makes them."""

import os
import threading
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..arrays import Array, Floats

WEIGHTS = files(__package__.rpartition(".")[0]) / "weights"

_loading = threading.Lock()


def run_network(name: str, **inputs: Array) -> list[Floats]:
    """Return the outputs of a network for one example."""
    with _loading:
        session = _session(name)
    batch = {key: np.ascontiguousarray(value, np.float32)[None] for key, value in inputs.items()}
    return [output[0] for output in session.run(None, batch)]


def logistic(log_odds: Array) -> Array:
    """Turn a network's log odds into a probability, in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


@cache
def _session(name: str) -> Any:
    # Its uploader would report to its maker, and can hold up the exit for a minute when offline.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Tiles already run side by side, and a result must not depend on the number of threads.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it keeps a block of memory for every shape of tile
    options.log_severity_level = 3
    weights = WEIGHTS / f"{name}.onnx"
    return onnxruntime.InferenceSession(weights.read_bytes(), options, ["CPUExecutionProvider"])

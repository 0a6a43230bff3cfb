"""Run trained networks with ONNX Runtime. `training/` makes them."""

import os
import threading
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Floats

WEIGHTS = Path(__file__).parents[1] / "weights"

_loading = threading.Lock()


def run_network(path: Path, graph: str | None = None, /, **inputs: Array) -> dict[str, Floats]:
    """Return the outputs for one example, by name. Inputs that it has no use for are left out.

    The file is ONNX, or an archive that holds the `graph` of this name.
    """
    with _loading:
        session, taken, given = _session(path, graph)
    batch = {name: np.ascontiguousarray(inputs[name], np.float32)[None] for name in taken}
    return {name: out[0] for name, out in zip(given, session.run(None, batch), strict=True)}


def logistic(log_odds: Array) -> Array:
    """Turn a network's log odds into a probability, in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


@cache
def _session(path: Path, graph: str | None) -> tuple[Any, list[str], list[str]]:
    # Its uploader would report to its maker, and can hold up the exit for a minute when offline.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Tiles already run side by side, and a result must not depend on the number of threads.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it keeps a block of memory for every shape of tile
    options.log_severity_level = 3
    content = zipfile.Path(path, f"{graph}.onnx").read_bytes() if graph else path.read_bytes()
    session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    return session, [i.name for i in session.get_inputs()], [o.name for o in session.get_outputs()]

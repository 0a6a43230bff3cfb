"""The plain-data record of how a result was made."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from .noise.model import NoiseModel
from .parameters import Call
from .version import __version__

KEY = "mixnoise"


def record(call: Call, noise: Sequence[NoiseModel] = (), **context: Any) -> dict[str, Any]:
    return {
        "operation": call.function,
        "settings": dict(call.arguments),
        "version": __version__,
        "noise": [asdict(model) for model in noise],
        **context,
    }

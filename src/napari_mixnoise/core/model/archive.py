"""A model's file: a zip archive of plain data, with nothing in it that Python would run.

``model.json`` has the format, the number of channels and what the model learnt from. Each
``GRAPH.onnx`` is the shape of one network, and ``weights/NAME.npy`` are the numbers that they name.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array

FORMAT = 1
GRAPHS = ("survey", "noise", "unet", "series")
_KEY, _ABOUT = "mixnoise model", "model.json"
_LARGEST = 2**28
"""In bytes, unpacked."""


@dataclass(frozen=True)
class Archive:
    channels: int
    graphs: dict[str, bytes]
    uses: dict[str, list[str]]
    """The names of the weights in each graph."""
    weights: dict[str, Array]
    about: dict[str, Any]

    def packed(self) -> bytes:
        header = {_KEY: FORMAT, "channels": self.channels, "about": self.about, "uses": self.uses}
        members = {_ABOUT: json.dumps(header, indent=1).encode()}
        members |= {f"{name}.onnx": graph for name, graph in self.graphs.items()}
        for name, values in self.weights.items():
            np.save(stream := io.BytesIO(), values.astype(np.float16))
            members[f"weights/{name}.npy"] = stream.getvalue()
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name, member in members.items():
                archive.writestr(zipfile.ZipInfo(name), member)  # with no date, so that it repeats
        return content.getvalue()

    @classmethod
    def unpacked(cls, content: bytes, name: str) -> "Archive":
        version = FORMAT
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) <= _LARGEST:
                    header = json.loads(archive.read(_ABOUT))
                    if (version := int(header[_KEY])) == FORMAT:
                        return cls._read(archive, header)
        except Exception:  # a damaged archive can raise nearly anything
            pass
        if version > FORMAT:
            raise ValueError(f"{name} is a model of format {version}; upgrade napari-mixnoise")
        raise ValueError(f"{name} is not a model file of napari-mixnoise, or is damaged")

    @classmethod
    def _read(cls, archive: zipfile.ZipFile, header: dict[str, Any]) -> "Archive":
        graphs = {name: archive.read(f"{name}.onnx") for name in GRAPHS}
        uses = {name: list(header["uses"][name]) for name in GRAPHS}
        weights = {
            name: np.load(io.BytesIO(archive.read(f"weights/{name}.npy")), allow_pickle=False)
            for name in sorted({name for names in uses.values() for name in names})
        }
        if not all(np.isfinite(values).all() for values in weights.values()):
            raise ValueError
        return cls(int(header["channels"]), graphs, uses, weights, dict(header["about"]))

"""Write trained networks as a model file: ONNX graphs, with their weights in half precision."""

import io
import warnings
import zipfile

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from napari_mixnoise.core.model.description import Description, describe

from .loop import stacked
from .network import Noise, Restored, gain_of, log_sigma
from .survey import Survey

_SMALL = 1000
_PICTURE_AXES = dict.fromkeys(Description._fields[:4], (3, 4)) | {
    **dict.fromkeys(("ground", "roughness", "measures", "sigma", "cells"), (2, 3)),
    "read": (3, 4),
    "others": (1, 3, 4),
    "offsets": (1,),
}


def export_model(path, channels, network, series):
    """The file is an archive of four graphs, whose inputs and outputs fit together by name."""
    noise_net = network.eval().noise
    levels = np.random.default_rng(0).random((channels, 64, 72), np.float32)
    seen = stacked([describe(levels, np.zeros((channels, 2)))])

    def survey(seen):
        return noise_net.survey(seen, noise_net.cells(seen))

    def noise(seen, context, curve, told):
        cells, _, excess = noise_net.local(seen, noise_net.cells(seen), context, curve)
        return log_sigma(seen, told, excess).exp(), gain_of(told), cells

    def unet(seen, *told):
        return network.unet(seen, Noise(*told[:5]), *told[5:])

    def with_neighbours(seen, *told):
        return series(seen, Noise(*told[:5]), *told[5:])

    with torch.no_grad():
        found = survey(seen)
        curves = {"context": found.context, "curve": found.curve, "told": found.curve.clone()}
        told = Noise(*noise(seen, *curves.values()), found.context, torch.ones(1, 1))._asdict()
    read = {} if channels == 3 else {"read": 0 * seen.levels}
    others = {"others": torch.rand(1, 5, *levels.shape), "offsets": torch.ones(1, 5)}
    graphs = {
        "survey": (network, survey, {}, Survey._fields),
        "noise": (network, noise, curves, Noise._fields[:3]),
        "unet": (network, unet, told | read, Restored._fields),
        "series": (series.eval(), with_neighbours, told | others | read, Restored._fields),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, (owner, function, inputs, outputs) in graphs.items():
            inputs = seen._asdict() | inputs
            graph = to_onnx(_Graph(owner, function), inputs, _PICTURE_AXES, outputs)
            archive.writestr(zipfile.ZipInfo(f"{name}.onnx"), graph)  # with no date, to repeat


class _Graph(torch.nn.Module):
    """The exporter wants a module that takes plain tensors."""

    def __init__(self, owner, function):
        super().__init__()
        self.owner, self.function = owner, function

    def forward(self, *inputs):
        count = len(Description._fields)
        return tuple(self.function(Description(*inputs[:count]), *inputs[count:]))


def to_onnx(network, inputs, free_axes, outputs=None):
    """`inputs` are examples by name, and `free_axes` those of their axes that may change."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter needs no other package
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            file,
            input_names=list(inputs),
            output_names=outputs and list(outputs),
            dynamic_axes={name: list(free_axes[name]) for name in inputs if name in free_axes},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    _halve(model.graph)
    for node in model.graph.node:
        node.doc_string = ""  # it holds the path of the source
    return model.SerializeToString()


def _halve(graph):
    """The runtime widens the weights again when it loads them."""
    for weights in graph.initializer:
        values = numpy_helper.to_array(weights)
        if values.dtype == np.float32 and values.size > _SMALL:
            name = weights.name
            weights.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            cast = helper.make_node("Cast", [weights.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)

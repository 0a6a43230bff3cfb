"""Write trained networks as a model file."""

import io
import warnings

import numpy as np
import onnx
import torch

from napari_mixnoise.core.model.archive import Archive
from napari_mixnoise.core.model.description import Description, describe
from napari_mixnoise.learning.loop import stacked
from napari_mixnoise.learning.unet import Noise, Restored

from .network import gain_of, log_sigma
from .survey import Survey

_PICTURE_AXES = dict.fromkeys(Description._fields[:4], (3, 4)) | {
    **dict.fromkeys(("ground", "roughness", "measures", "sigma", "cells"), (2, 3)),
    "read": (3, 4),
    "others": (1, 3, 4),
    "offsets": (1,),
}


def export_model(path, channels, network, series):
    """The file is an archive of four graphs, whose inputs and outputs fit together by name."""
    parts = torch.nn.ModuleDict({"noise": network.noise, "unet": network.unet, "series": series})
    noise_net = parts.eval().noise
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
        "survey": (survey, {}, Survey._fields),
        "noise": (noise, curves, Noise._fields[:3]),
        "unet": (unet, told | read, Restored._fields),
        "series": (with_neighbours, told | others | read, Restored._fields),
    }
    weights = {name: values.numpy() for name, values in parts.state_dict().items()}
    shapes, uses = {}, {}
    for name, (function, inputs, outputs) in graphs.items():
        graph = _traced(_Graph(parts, function), seen._asdict() | inputs, _PICTURE_AXES, outputs)
        uses[name] = _without_weights(graph.graph, weights)
        shapes[name] = graph.SerializeToString()
    used = {name: weights[name] for names in uses.values() for name in names}
    path.write_bytes(Archive(channels, shapes, uses, used, {}).packed())


def export_whole(network, inputs, free_axes):
    """Return one graph that holds its weights."""
    return _traced(network, inputs, free_axes, ["outputs"]).SerializeToString()


class _Graph(torch.nn.ModuleDict):
    """The exporter wants a module that takes plain tensors."""

    def __init__(self, parts, function):
        super().__init__(parts)
        self.function = function

    def forward(self, *inputs):
        count = len(Description._fields)
        return tuple(self.function(Description(*inputs[:count]), *inputs[count:]))


def _traced(network, inputs, free_axes, outputs):
    """`inputs` are examples by name, and `free_axes` those of their axes that may change."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter needs no other package
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            file,
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes={name: list(free_axes[name]) for name in inputs if name in free_axes},
            opset_version=17,
            dynamo=False,
            # With these two, every weight keeps its name and its shape, even if another equals it.
            do_constant_folding=False,
            keep_initializers_as_inputs=True,
        )
    model = onnx.load_from_string(file.getvalue())
    for port in [port for port in model.graph.input if port.name not in inputs]:
        model.graph.input.remove(port)
    for node in model.graph.node:
        node.doc_string = ""  # it holds the path of the source
    return model


def _without_weights(graph, weights):
    """Leave their names and shapes, and return the names. The runtime is handed the numbers."""
    tensors = [tensor for tensor in graph.initializer if tensor.name in weights]
    for tensor in tensors:
        onnx.external_data_helper.set_external_data(tensor, "weights")
        tensor.ClearField("raw_data")
    return [tensor.name for tensor in tensors]

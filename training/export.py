"""Write a trained network as ONNX, with its weights in half precision."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

WEIGHTS = Path(__file__).parents[1] / "src" / "napari_mixnoise" / "core" / "weights"
_SMALL = 1000


def export(network, name, inputs, free_axes):
    """`inputs` are examples by name, and `free_axes` those of their axes that may change."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter needs no other package
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            file,
            input_names=list(inputs),
            dynamic_axes=free_axes,
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    _halve(model.graph)
    for node in model.graph.node:
        node.doc_string = ""  # it holds the path of the source
    onnx.save(model, WEIGHTS / f"{name}.onnx")


def _halve(graph):
    """The runtime widens the weights again when it loads them."""
    for weights in graph.initializer:
        values = numpy_helper.to_array(weights)
        if values.dtype == np.float32 and values.size > _SMALL:
            name = weights.name
            weights.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            cast = helper.make_node("Cast", [weights.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)

"""Imports point one way, as docs/architecture.md draws them."""

import ast
import re
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src" / "napari_mixnoise"
MODULES = [path.relative_to(SOURCE) for path in sorted(SOURCE.rglob("*.py"))]
# A package may import from those before it.
LAYERS = (
    "core.compute",
    "core.noise",
    "core.detectors",
    "core.model",
    "core.estimators",
    "core.artefacts",
    "core.movies",
    "core.filters",
    "core.explaining",
    "core.planes",
    "core.operations",
    "core.recipe",
    "learning",
    "files",
    "figures",
    "batch",
    "report",
    "plugin",
    "cli",
)
GUI = {"napari", "magicgui", "qtpy", "pyqtgraph", "superqt", "PyQt5", "PyQt6", "PySide6"}


@cache
def imports(module):
    """Return all that a module imports, also inside functions."""
    package = ".".join(["napari_mixnoise", *module.parts[:-1]])
    names = set()
    for node in ast.walk(ast.parse((SOURCE / module).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{origin}.{alias.name}" for alias in node.names}
    return {name.removeprefix("napari_mixnoise.") for name in names}


@cache
def name_of(module):
    return ".".join(module.with_suffix("").parts)


def layer_of(name):
    return next((n for n, layer in enumerate(LAYERS) if f"{name}.".startswith(f"{layer}.")), None)


@cache
def layers_reached(module):
    """Follow imports through the single modules that lie between the layers."""
    reached = set()
    for name in imports(module):
        between = [m for m in MODULES if f"{name}.".startswith(f"{name_of(m)}.")]
        if layer_of(name) is not None:
            reached.add(LAYERS[layer_of(name)])
        elif between:
            reached |= layers_reached(between[0])
    return reached


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    own = LAYERS.index(layer)
    modules = [module for module in MODULES if layer_of(name_of(module)) == own]
    assert modules
    above = {name_of(m): layers_reached(m) & set(LAYERS[own + 1 :]) for m in modules}
    assert not {name: layers for name, layers in above.items() if layers}


def test_only_the_viewer_imports_napari_or_qt_and_only_learning_pytorch():
    packages = {m: {name.partition(".")[0] for name in imports(m)} for m in MODULES}
    assert {m.parts[0] for m in MODULES if packages[m] & GUI} <= {"plugin", "cli"}
    assert {m.parts[0] for m in MODULES if "torch" in packages[m]} == {"learning"}


def test_one_module_holds_all_use_of_napari_s_private_names():
    private = re.compile(r"(viewer|window|layer|source|napari)[\w.]*\._[a-z]")
    users = [m for m in MODULES if private.search((SOURCE / m).read_text("utf-8"))]
    assert list(map(name_of, users)) == ["plugin.internals"]

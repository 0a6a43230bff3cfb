"""Describe the public interface, and write small results, to hold later versions to them.

At a release, run ``python tests/releases.py``. It fills tests/data/VERSION/, which never changes.
"""

import argparse
import inspect
import json
import os
from contextlib import chdir
from functools import reduce
from importlib import import_module, resources
from pathlib import Path

import numpy as np
import tifffile
import yaml
import zarr
from PIL import Image

import napari_mixnoise as mn
from napari_mixnoise.cli.main import main
from napari_mixnoise.cli.options import parser
from napari_mixnoise.files import formats

DATA = Path(__file__).with_name("data")
BY_MODULE = {
    # What the manual and the lessons import.
    "cli.main": ["main"],
    "core.compute.windows": ["window_median"],
    "core.filters.base": ["IMPULSES", "LocalFilter", "Scene", "Setup"],
    "core.parameters": ["search_size"],
    "plugin.layers": ["mask_looks"],
    "plugin.plots": ["BLUE", "ORANGE", "VERMILION", "YELLOW", "Plot"],
    # What the public functions return.
    "core.evaluation": ["Judgement"],
    "core.operations.comparison": ["Trial"],
    "core.operations.explanation": ["Explanation"],
}
COMMANDS = {
    "default.tif": "denoise plane.tif",
    "default.png": "denoise plane.png",
    "default.npy": "denoise stack.npy",
    "default.zarr": "denoise stack.zarr",
    "pwmf.ome.tif": "denoise plane.tif --method pwmf --sigma 9 --search-size 9 --dtype float32",
    "median.jpg": "denoise plane.png --method median",
    "repaired.tif": "repair plane.tif --polarity bright",
    "masked.tif": "repair plane.tif --mask mask.npy",
    "mask.png": "detect plane.png",
    "road.tif": "detect plane.tif --method road --count 3",
    "probability.npy": "detect plane.tif --method sharpness",
    "noisy.tif": "add-noise plane.tif --sigma 4 --gain 2 --salt-pepper 0.1 --seed 3",
    "along.npy": "denoise stack.npy --along 0 --quality best --no-mosaic",
    "still.npy": "repair stack.npy --along 0 --still --nodata 0",
}
SOURCE_TIME = 1_700_000_000
"""Records hold their source's time, which git does not keep."""


def python_interface():
    """Return the arguments of every public function, class and method, by its import path."""
    paths = [f"napari_mixnoise:{name}" for name in mn.__all__]
    for module, names in BY_MODULE.items():
        paths += [f"napari_mixnoise.{module}:{name}" for name in names]
    for path in list(paths):
        if inspect.isclass(found := find(path)) and not issubclass(found, Exception):
            paths += [f"{path}.{name}" for name in vars(found) if not name.startswith("_")]
    homes = {
        f"{found.__module__}:{name}" for name in mn.__all__ if callable(found := getattr(mn, name))
    }
    return {path: arguments(find(path)) for path in paths} | dict.fromkeys(sorted(homes))


def find(path):
    module, names = path.split(":")
    return reduce(getattr, names.split("."), import_module(module))


def arguments(found):
    """Spell each as "name" or "name=default", with a leading "*" if it goes by keyword alone."""
    is_exception = inspect.isclass(found) and issubclass(found, Exception)
    if is_exception or not callable(found):
        return None
    spelt = []
    for each in inspect.signature(found).parameters.values():
        stars = {each.KEYWORD_ONLY: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "..." if callable(each.default) else repr(each.default)
        spelt.append(stars + each.name + f"={default}" * (each.default is not each.empty))
    return spelt


def filter_interface():
    return {name: [p.name for p in entry.parameters] for name, entry in mn.FILTERS.items()}


def command_interface():
    """Return each command's flags with the number of values that they take, and their choices."""
    [commands] = [a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        name: [
            f"{flag} {action.nargs} {choice}".strip()
            for action in command._actions
            for flag in action.option_strings or [action.dest]
            for choice in action.choices or [""]
        ]
        for name, command in {"mixnoise": parser(), **commands.choices}.items()
    }


def napari_interface():
    manifest = yaml.safe_load(resources.files(mn).joinpath("napari.yaml").read_bytes())
    offered = manifest["contributions"]
    return {
        "plugin": [manifest["name"], manifest["display_name"]],
        "commands": [f"{each['id']} {each['python_name']}" for each in offered["commands"]],
        "widgets": [f"{each['command']} {each['display_name']}" for each in offered["widgets"]],
        "samples": [f"{each['command']} {each['key']}" for each in offered["sample_data"]],
    }


LISTS = {"filters": filter_interface, "commands": command_interface, "napari": napari_interface}


def date_sources(folder):
    for path in folder.rglob("*"):
        os.utime(path, (SOURCE_TIME, SOURCE_TIME))


def write_sources():
    rng = np.random.default_rng(0)
    stack = (rng.normal(60, 8, (2, 24, 32)) + 4 * np.arange(32)).astype(np.uint8)
    stack[:, 5, 7] = 255
    tifffile.imwrite("plane.tif", stack[0], imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    Image.fromarray(stack[0]).save("plane.png")
    np.save("stack.npy", stack)
    np.save("mask.npy", stack[0] == 255)
    zarr.create_array("stack.zarr", data=stack, chunks=stack.shape)
    date_sources(Path())


def write_release():
    interface = {"python": python_interface()} | {name: LISTS[name]() for name in LISTS}
    write_sources()
    results = {}
    for output, command in COMMANDS.items():
        recipe = f"recipes/{output}.json"
        Path("recipes").mkdir(exist_ok=True)
        assert main([*command.split(), "-o", f"results/{output}", "--save-recipe", recipe]) == 0
        record = formats.read(Path("results", output)).record
        results[output] = {"command": command, "record": record}
    for name, sections in (("interface", interface), ("results", results)):
        Path(f"{name}.json").write_text(line_by_line(sections) + "\n")


def line_by_line(sections):
    def entries(section):
        return ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())

    return "{" + ",".join(f'\n"{k}": {{\n{entries(v)}\n}}' for k, v in sections.items()) + "\n}"


if __name__ == "__main__":
    (DATA / mn.__version__).mkdir()
    with chdir(DATA / mn.__version__):
        write_release()

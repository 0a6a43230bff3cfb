"""Recipes: an operation and its settings as plain data, and the record of a result."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Image, is_lazy
from .artefacts.camera import CameraFile
from .checks import check_choice, check_image, check_integer, suggestion
from .detectors.statistics import PROBABILITIES, STATISTICS
from .filters import DEFAULT_FILTER
from .history import LIBRARIES, libraries
from .model.model import ModelFile
from .narrowing import check_room, check_unclipped
from .noise.model import Amounts, NoiseModel
from .operations.denoising import Denoising
from .operations.maps import StatisticMap
from .operations.repair import DEFAULT_DETECTOR, DETECTORS, Detection, repair
from .operations.synthesis import Noising
from .parameters import Call, Settings, taken_from
from .planes.acquisition import Acquisition
from .planes.apply import Outcome, apply
from .planes.layout import Layout
from .replay import FileArray
from .version import __version__
from .warnings import warn_once_each

FORMAT = 1
KEY = "mixnoise"
"""Where a layer's or a file's metadata holds the record."""
ESTIMATE = "estimate"
LARGEST_FILE = 2**20
OPERATIONS = (
    "denoise",
    "repair_impulses",
    "add_noise",
    "impulse_probability",
    *(name for name in STATISTICS if name not in PROBABILITIES),
)
ON_SERIES = ("denoise", "repair_impulses")
NAMED_FILES = {kind.kind: kind for kind in (CameraFile, ModelFile)}
"""The settings that name a file, by its path and its hash."""
_MOST_AXES = 63
_AMOUNTS = [amount.name for amount in fields(Amounts)]
_TOLD_TO_REPAIR = ("nodata", "mosaic", "still", "camera")
_RECIPE_KEYS = ("format", "operation", "settings")
_RECORD_KEYS = ("version", "noise", "context")

Step = Denoising | Detection | StatisticMap | Noising


@dataclass(frozen=True)
class Recipe:
    """The name of a public function and its keyword arguments, checked when the recipe is made.

    A setting that is left out, None or ``"estimate"`` is found from each image. The setting
    ``axes`` names the two picture axes, and ``along`` the axis of depth or time. Both count from 0
    and skip the axis of colours or channels, as a napari layer does. A recipe that was read from a
    file's record knows where that axis lies, and so runs on the file's whole array too.

    Examples
    --------
    >>> from napari_mixnoise import Recipe
    >>> print(Recipe("denoise", {"method": "pwmf", "sigma": 12, "impulse": "estimate"}).code())
    import napari_mixnoise as mn
    <BLANKLINE>
    result = mn.denoise(image, method='pwmf', sigma=12.0)
    """

    operation: str
    settings: Settings = field(default_factory=dict)
    _file: FileArray | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("operation", self.operation, OPERATIONS)
        if not isinstance(self.settings, dict):
            raise TypeError(
                f"settings must map names to values, got {type(self.settings).__name__}"
            )
        settings = dict(self.step().call().arguments)
        if (axes := self.settings.get("axes")) is not None and self.operation != "add_noise":
            settings["axes"] = _check_axes(axes)
        if (along := self.settings.get("along")) is not None:
            if self.operation not in ON_SERIES:
                raise TypeError(f"{self.operation} has no setting 'along'; leave it out")
            settings["along"] = check_integer("along", along, 0, _MOST_AXES)
        object.__setattr__(self, "settings", settings)

    def layout(self, own: Layout, channels: int | None = None) -> Layout:
        """Return an image's `own` layout with the axes that the recipe names, if any.

        `channels` is an axis of channels that are filtered apart, which ``axes`` does not count.
        """
        colour = own.order[-3:-2] if own.has_channels else ()
        counted = [axis for axis in range(len(own.order)) if axis not in (*colour, channels)]
        along = own.along
        if (axes := self.settings.get("axes")) is not None:
            if axes[1] >= len(counted):
                raise ValueError(
                    f"the recipe filters along axes {axes[0]} and {axes[1]}, but this image has "
                    f'only {len(counted)} axes; remove "axes" from the recipe'
                )
            picture = [counted[axis] for axis in axes]
            stack = [axis for axis in range(len(own.order)) if axis not in (*colour, *picture)]
            own = replace(own, order=(*stack, *colour, *picture), is_series=False)
        # A single plane is a series of one, so a recipe for stacks suits it too.
        if along is None and "along" in self.settings and len(counted) > 2:
            along = counted[check_integer("along", self.settings["along"], 0, len(counted) - 1)]
        return own.with_series(along)

    def step(self, maps: tuple[str, ...] = ()) -> Step:
        """`maps` are what a filter is to give beside its picture."""
        if maps and self.operation != "denoise":
            raise ValueError(f"{self.operation} gives no {maps[0]} map")
        rest: dict[str, Any] = {
            name: None if _is_estimate(value) and name not in ("method", "model") else value
            for name, value in self.settings.items()
            if name not in ("axes", "along")
        }
        if self.operation == "add_noise":
            return Noising.of(rest)
        if self.operation == "denoise":
            if not isinstance(dtype := rest.get("dtype"), str | None | type | np.dtype):
                raise TypeError(f"dtype must be a name such as 'float32', got {dtype!r}")
            return replace(Denoising.of(rest.pop("method", DEFAULT_FILTER), rest), maps=maps)
        taken = _TOLD_TO_REPAIR if self.operation == "repair_impulses" else ()
        told = {name: value for name in taken if (value := rest.pop(name, None)) is not None}
        amounts = taken_from(rest, Amounts)
        match self.operation:
            case "repair_impulses":
                detector = rest.pop("detector", None) or DEFAULT_DETECTOR
                threshold = rest.pop("threshold", None)
                check_choice("detector", detector, DETECTORS)
                return Detection(
                    StatisticMap(detector, amounts, rest), threshold, Acquisition(**told)
                )
            case "impulse_probability":
                name = check_choice("method", rest.pop("method", PROBABILITIES[0]), PROBABILITIES)
            case name:
                pass
        for amount in _AMOUNTS:
            if getattr(amounts, amount) is not None and amount not in STATISTICS[name].takes:
                raise TypeError(f"{name} has no setting {amount!r}; leave it out")
        return StatisticMap(name, amounts, rest)

    def run(
        self,
        image: Image,
        *,
        channel_axis: int | None = None,
        axes: tuple[int, int] | None = None,
        alpha: bool = False,
        along: int | None = None,
    ) -> Image:
        """Do what the recipe says. The arguments are those of `denoise`."""
        image = check_image(image)
        layout = self._layout_of(image.shape, channel_axis, axes, alpha, along)
        nodata, is_converted = self.settings.get("nodata"), self.settings.get("dtype") is not None
        if is_converted:
            check_room(image, layout, np.dtype(self.settings["dtype"]), nodata)
        outcome = self.follow(image, layout)
        if is_converted and not is_lazy(image):
            check_unclipped(image, outcome.image, nodata)
        warn_once_each(outcome.warnings)
        return outcome.image

    def _layout_of(
        self, shape: tuple[int, ...], channel_axis: Any, axes: Any, alpha: bool, along: Any
    ) -> Layout:
        file, channels = self._file, None
        if file and file.fits(shape):
            is_left_to_us = channel_axis is None and axes is None and along is None and not alpha
            if is_left_to_us:
                return self.layout(file.layout(shape), file.channels)
            channels = file.channels
        elif file and not file.axes and along is None and channel_axis is None and len(shape) > 2:
            along = file.find_along(self.settings["along"], shape)
        # Neither noise nor a recipe with axes needs telling whether the last axis is colour.
        is_told = channel_axis is None and (
            self.operation == "add_noise" or "axes" in self.settings
        )
        layout = Layout.of(
            shape, channel_axis, axes or ((-2, -1) if is_told else None), alpha, along
        )
        own_axes = {name: value for name, value in self.settings.items() if name != "axes"}
        return (replace(self, settings=own_axes) if axes else self).layout(layout, channels)

    def follow(
        self,
        image: Image,
        layout: Layout,
        mask: Image = None,
        defects: Image = None,
        maps: tuple[str, ...] = (),
    ) -> Outcome:
        """Return the result with the noise found. The masks are those of `repair_impulses`."""
        step = self.step(maps)
        if isinstance(step, Noising):
            return Outcome(step.run(image, layout)[0])
        if isinstance(step, Detection):
            return repair(step, image, layout, mask, defects)[0]
        return apply(step, image, layout.of_exposures() if "still" in self.settings else layout)

    def code(self, **layout: Any) -> str:
        """Return the same as a Python call on a variable named `image`."""
        given = {
            name: value for name, value in {**self.settings, **layout}.items() if value is not None
        }
        in_file = self._file.channels if self._file else None
        channel = given.get("channel_axis", -1) if in_file is None else in_file
        if "axes" in self.settings and layout.get("axes") is None:
            given["axes"] = tuple(axis + (0 <= channel <= axis) for axis in self.settings["axes"])
        if "along" in self.settings and layout.get("along") is None:
            given["along"] += 0 <= channel <= given["along"]
        arguments = "".join(f", {name}={value!r}" for name, value in given.items())
        return f"import napari_mixnoise as mn\n\nresult = mn.{self.operation}(image{arguments})"

    def to_dict(self) -> dict[str, Any]:
        settings = {
            name: ESTIMATE if value is None else value for name, value in self.settings.items()
        }
        plain: dict[str, Any] = json.loads(json.dumps(settings))
        return {"format": FORMAT, "operation": self.operation, "settings": plain}

    @classmethod
    def from_dict(cls, stored: Any) -> "Recipe":
        """Read a recipe, or the record in a result's metadata."""
        if not isinstance(stored, dict):
            raise ValueError(f"a recipe must be an object with {', '.join(_RECIPE_KEYS)}")
        version = stored.get("format")
        if type(version) is int and version > FORMAT:
            raise ValueError(
                f"this recipe has format {version}, from a newer version; napari-mixnoise "
                f"{__version__} reads format {FORMAT}, so upgrade it"
            )
        for key in stored:
            if key not in _RECIPE_KEYS + _RECORD_KEYS:
                raise ValueError(f"unknown recipe key {key!r}; {suggestion(key, _RECIPE_KEYS)}")
        if version != FORMAT or isinstance(version, bool):
            raise ValueError(f'a recipe needs "format": {FORMAT}, got {version!r}')
        if "operation" not in stored:
            raise ValueError('a recipe needs "operation", such as "denoise"')
        return cls(stored["operation"], stored.get("settings", {}), _file=FileArray.of(stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a JSON file in UTF-8, -16 or -32. It is data only, and nothing in it is run."""
        with Path(path).open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
        try:
            if len(content) > LARGEST_FILE:
                raise ValueError("a recipe may be at most 1 MiB, and this file is larger")
            return cls.from_dict(json.loads(content, object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            problem = _syntax_problem(error)
        except UnicodeDecodeError:
            problem = "not text in UTF-8 or UTF-16"
        except RecursionError:
            problem = "nested too deeply to be a recipe"
        except (ValueError, TypeError, OverflowError) as error:
            problem = str(error)
        raise ValueError(f"{path}: {problem}")


def record(call: Call, noise: Sequence[NoiseModel] = (), **context: Any) -> dict[str, Any]:
    """Describe how a result was made: a recipe, our version, the noise found and any context."""
    return Recipe(call.function, dict(call.arguments)).to_dict() | {
        "version": __version__,
        "noise": json.loads(json.dumps([asdict(model) for model in noise])),
        "context": context | {LIBRARIES: dict(libraries())},
    }


def _syntax_problem(error: json.JSONDecodeError) -> str:
    if not error.doc.strip():
        return "not valid JSON: the file is empty"
    line = error.doc.split("\n")[error.lineno - 1].strip()[:40]
    return (
        f"not valid JSON at line {error.lineno}, column {error.colno} ({line!r}): {error.msg}. "
        "JSON allows no comments, and no comma before a closing bracket"
    )


def _check_axes(axes: Any) -> tuple[int, int]:
    if not isinstance(axes, list | tuple) or len(axes) != 2 or axes[0] == axes[1]:
        raise ValueError(f"axes must be two different axes, such as [0, 2], got {axes!r}")
    first, second = sorted(check_integer("axes", axis, 0, _MOST_AXES) for axis in axes)
    return first, second


def _is_estimate(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in (ESTIMATE, "estimate it", "auto")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    for key, value in pairs:
        if key in stored:
            raise ValueError(f"{key!r} is given twice")
        stored[key] = value
    return stored

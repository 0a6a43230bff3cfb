"""`learn`: a model for one instrument, and its score on data that it has not seen."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core.arrays import Image, as_float, rescale
from ..core.checks import check_image
from ..core.compute.threads import parallel_map, part_of_progress
from ..core.model.model import Model, shipped
from ..core.operations.denoising import Denoising
from ..core.planes.layout import Layout
from ..core.planes.tiles import run_tile
from ..core.version import __version__
from ..core.warnings import NoGainWarning
from .examples import Crops, first_held_row
from .pairs import Pair
from .sources import Named, Source, pairs_from, sources_of

STEPS, _POINTS = 160, 8
_PREPARING = 0.15
"""The share of the time that passes before the first step."""
_LEAST_GAIN = 0.02
"""In dB. Less is chance."""
_CURVE_PIXELS = 2**17
Curve = list[tuple[int, float]]
"""At some steps, the gain in dB on a few of the held-out rows."""


def learn(
    noisy: Image | Sequence[Image],
    clean: Image | Sequence[Image] | None = None,
    along: int | None = None,
    channel_axis: int | None = None,
) -> Model:
    """Adapt the default network to one instrument, in about a minute. This needs PyTorch.

    A fifth of every picture is held out, and `Model.about` has the default's score on it beside
    the model's. Of large data an even sample of a few megapixels is used.

    Parameters
    ----------
    noisy
        An array or a list of them, with planes of at least 64x64 pixels.
    clean
        A reference for each, such as a long exposure or a slow scan. One plane may serve a whole
        stack. It may be shifted, have another gain and offset, and have hot pixels, clipped
        highlights and noise of its own. Without it, the planes of a series teach each other
        wherever they show the same: repeated exposures, a movie or a z-stack.
    along
        The axis of that series, if there is more than one. A list of planes is a series too.
    channel_axis
        The axis of colour. A model is for either grey planes or three colours.

    Returns
    -------
    A `Model`, for `denoise`.

    Raises
    ------
    ValueError
        If an image and its reference show different things. The message names them.

    Warns
    -----
    NoGainWarning
        If the model is no better than the default on what was held out.
    """
    images = _named("noisy", noisy, channel_axis, along if clean is None else None)
    if channel_axis is not None:  # counted from the end, it suits one reference for a stack too
        channel_axis = images[0].layout.order[-3] - images[0].image.ndim
    references = [] if clean is None else _named("clean", clean, channel_axis, None)
    model = learn_from(sources_of(images, references))
    if doubt := doubt_of(model):
        warnings.warn(doubt, stacklevel=2)
    return model


def check_installed() -> None:
    if find_spec("torch") is None:
        raise ImportError("learning needs PyTorch; run: pip install 'napari-mixnoise[learn]'")


def learn_from(
    sources: Sequence[Source], on_curve: Callable[[Curve], None] = lambda curve: None
) -> Model:
    check_installed()
    for source in sources:
        if source.channels != sources[0].channels:
            raise ValueError(
                f"of {sources[0].noisy.name} and {source.noisy.name} one is grey and one is in "
                "colour; a model is for either"
            )
    with part_of_progress(0, _PREPARING):
        pairs = pairs_from(sources)
    scored = [pair for pair in pairs if pair.valid[first_held_row(pair) :].any()]
    if not scored:
        raise ValueError(
            "nothing can be scored: the last rows of every image are missing or differ"
        )
    from .tuning import tuned

    model = shipped(sources[0].channels)
    few = scored[:: max(sum(pair.valid.size for pair in scored) // (5 * _CURVE_PIXELS), 1)]
    start, curve = _score(few, "unet", model), [(0, 0.0)]
    every = STEPS // _POINTS
    with part_of_progress(_PREPARING, 1 - _PREPARING):
        for model in tuned(model, Crops(pairs), STEPS, every):  # noqa: B020
            curve.append((curve[-1][0] + every, round(_score(few, "unet", model) - start, 3)))
            on_curve(curve.copy())
    about = {
        "version": __version__,
        "learnt_from": [source.description() for source in sources],
        "default_score": round(_score(scored, "auto", None), 3),
        "score": round(_score(scored, "auto", model), 3),
        "curve": curve,
    }
    return Model(replace(model.archive, about=about).packed())


def verdict(model: Model) -> str:
    """Give a learnt model's scores in a sentence."""
    own, default = (model.about.get(name) for name in ("score", "default_score"))
    if not isinstance(own, float) or not isinstance(default, float):
        return "The model has no scores."
    is_better = own - default > _LEAST_GAIN
    outcome = f"gains {own - default:.2f} dB" if is_better else "is no better than the default"
    return (
        f"The model {outcome}: on data that were held out, it scores {own:.2f} dB "
        f"and the default {default:.2f} dB."
    )


def doubt_of(model: Model) -> Warning | None:
    is_better = model.about["score"] - model.about["default_score"] > _LEAST_GAIN
    return None if is_better else NoGainWarning(verdict(model))


def _score(pairs: Sequence[Pair], method: str, model: Model | None) -> float:
    """Return the mean PSNR of the held-out rows, as `denoise` gives them."""
    operation = Denoising(method, dtype="float64", model=model)

    def psnr(pair: Pair) -> float:
        plane, finding = pair.noisy.original, pair.noisy.finding
        held = slice(first_held_row(pair), plane.shape[1]), slice(0, plane.shape[2])
        result = as_float(run_tile(operation.plan(pair.noisy.sample), plane, held))
        error = rescale(result, finding.zero, finding.unit) - pair.reference[:, *held]
        return float(10 * np.log10(255**2 / (np.mean(error[:, pair.valid[held]] ** 2) + 1e-6)))

    return float(np.mean(parallel_map(psnr, pairs)))


def _named(name: str, given: Any, channel_axis: int | None, along: int | None) -> list[Named]:
    def named(label: str, image: Image) -> Named:
        image = check_image(image)
        is_plane = image.ndim == 2 + (channel_axis is not None)
        return Named(
            label, image, Layout.of(image.shape, channel_axis, along=None if is_plane else along)
        )

    if isinstance(given, list | tuple) and given and len(np.shape(given[0])) >= 2:
        return [named(f"{name}[{number}]", image) for number, image in enumerate(given)]
    return [named(name, given)]

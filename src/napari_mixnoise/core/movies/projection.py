"""Rebuild a frame from its movie's study, and say where that does not do it justice."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compute.windows import gaussian_blur
from .footprints import STEP
from .maps import Study

REACH = 40
"""A patch, and the blurs that look at what it leaves."""
_EVENT = (5.0, 6.5)
"""In standard deviations: something that the footprints left out."""
_EVENT_WIDTHS = (1.5, 3.5)
_SPREAD = 3


class Frame(NamedTuple):
    """A plane's place in the study of its movie."""

    study: Study
    number: int


class Projected(NamedTuple):
    picture: Floats
    filled: Floats
    """The noisy frame without its impulses."""
    doubt: Floats
    """From 0 to 1: how far something else should be believed instead."""


def project(
    frame: Frame,
    channel: int,
    levels: Mapping[int, Floats],
    corner: tuple[int, int],
) -> Projected:
    """`levels` are a tile at 0 and any of its neighbours, by their distance in time."""
    study, maps = frame.study, frame.study.channels[channel]
    activity = study.activity[channel]
    height, width = levels[0].shape
    top, left = study.corners[frame.number] + corner
    region = np.s_[top : top + height, left : left + width]
    own = maps.residual(frame.number, levels[0], region)
    explained, doubt = activity.project(own, (top, left)), np.zeros_like(own)
    if study.yields is not None:
        nearby = [own]
        for offset, values in levels.items():
            if offset and 0 <= (number := frame.number + offset) < len(study.corners):
                shift = study.corners[number] - study.corners[frame.number]
                nearby.append(maps.residual(number, _moved(values, *shift), region))
        lasting = np.sum(nearby, axis=0) / np.float32(len(nearby) ** 0.5)
        lasting -= activity.project(lasting, (top, left))
        photon = maps.photon / maps.sigma[region]
        events = np.maximum(_events(own - explained, photon), _events(lasting, photon / 2))
        doubt = np.maximum(events, _enlarged(study.yields[channel], region))
    picture, filled = (maps.picture(frame.number, part, region) for part in (explained, own))
    return Projected(picture, filled, doubt)


def _moved(values: Floats, down: int, right: int) -> Floats:
    margin = max(abs(down), abs(right))
    if not margin:
        return values
    wide = np.pad(values, margin, constant_values=np.nan)
    return wide[margin - down :, margin - right :][: values.shape[0], : values.shape[1]]


def _events(rest: Floats, photon: Floats) -> Floats:
    """Return 1 around whatever stands out of the noise in a residual."""
    from scipy.ndimage import maximum_filter

    tallest = np.zeros_like(rest)
    for width in _EVENT_WIDTHS:
        blurred = np.abs(gaussian_blur(rest, width))
        blurred[:3] = blurred[-3:] = blurred[:, :3] = blurred[:, -3:] = (
            0  # mirrored noise is louder
        )
        # Correlated noise blurs less than white noise would, and single photons have a long tail.
        white = 1 / (2 * np.pi**0.5 * width)
        sigma = max(white, 1.2 * float(np.median(blurred[::3, ::3])))
        np.maximum(tallest, blurred / (sigma * (1 + photon / (4 * width))), out=tallest)
    if tallest.max() <= _EVENT[0]:
        return np.zeros_like(rest)
    sure = np.interp(tallest, _EVENT, [0, 1]).astype(np.float32)
    return gaussian_blur(maximum_filter(sure, 4 * _SPREAD + 1), _SPREAD - 1)


def _enlarged(steps: Floats, region: tuple[slice, slice]) -> Floats:
    """Interpolate between the centres of the steps."""
    places = [(np.arange(span.start, span.stop) + 0.5) / STEP - 0.5 for span in region]
    near = tuple(slice(max(int(at[0]), 0), int(at[-1]) + 2) for at in places)
    down, across = (
        np.maximum(1 - np.abs(at.clip(0, side - 1)[:, None] - np.arange(side)[span]), 0)
        for at, span, side in zip(places, near, steps.shape, strict=True)
    )
    return np.asarray(down @ steps[near] @ across.T, np.float32)

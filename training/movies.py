"""Scenes that change from plane to plane, as in a movie or a z-stack."""

import numpy as np
from scipy import ndimage

from . import drawing
from .drawing import log_uniform
from .scenes import stars
from .sensors import blur

_MARGIN = 8


class Movies:
    """Stands in for `Scenes`, and returns the planes of a series side by side."""

    def __init__(self, scenes, planes):
        self._scenes = scenes
        self._times = np.arange(planes, dtype=np.float32) - planes // 2

    def photo(self, rng, side, channels, **style):
        # Most series come from microscopes, whatever their noise.
        if channels == 1 and rng.random() < 0.55:
            return self.micrograph(rng, side, channels)
        return self._series(rng, side, lambda n: self._scenes.photo(rng, n, channels, **style), 0.1)

    def micrograph(self, rng, side, channels):
        return self._series(rng, side, lambda n: self._scenes.micrograph(rng, n, channels), 0.5)

    def flat(self, rng, side, channels):
        return self._series(rng, side, lambda n: self._scenes.flat(rng, n, channels), 0)

    def _series(self, rng, side, draw, in_depth):
        wide = side + 2 * _MARGIN
        planes = self._focused(rng, draw, wide) if rng.random() < in_depth else None
        if planes is None:
            planes = self._moving(rng, draw(wide))
        planes = np.stack(planes)[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
        if rng.random() < 0.08:  # a cut to another scene
            cut = rng.integers(1, len(planes))
            planes[rng.choice([slice(cut), slice(cut, None)])] = draw(side)
        if rng.random() < 0.3:
            planes = planes * self._activity(rng, side)
        if rng.random() < 0.3:
            planes = planes + self._flashes(rng, side)
        if rng.random() < 0.3:  # bleaching, and a flickering lamp
            change = rng.normal(0, 0.03) * self._times + rng.normal(0, 0.015, len(planes))
            planes = planes * np.exp(change)[:, None, None, None]
        return np.concatenate(planes / max(planes.max(), 1), axis=-1).astype(np.float32)

    def _moving(self, rng, image):
        if rng.random() < 0.25:
            return [image] * len(self._times)
        shape, speed = image.shape[1:], log_uniform(rng, 0.05, 3).item()
        size = log_uniform(rng, 10, 80)
        flow, swerve = (np.stack([drawing.clouds(rng, shape, size) for _ in "yx"]) for _ in "ab")
        flow = (flow * rng.random() + rng.normal(0, 0.5, (2, 1, 1))) * speed
        jitter, planes = rng.choice([0, 0.3]), []
        for time in self._times:
            shift = time * (flow + time * swerve * speed / 8) + rng.normal(0, jitter, (2, 1, 1))
            places = np.indices(shape) + shift
            planes.append(
                [ndimage.map_coordinates(c, places, order=1, mode="mirror") for c in image]
            )
        return np.array(planes)

    def _focused(self, rng, draw, side):
        """Layers at several depths, each part of them brightest and sharpest in its own plane."""
        thickness, defocus = log_uniform(rng, 0.6, 5), rng.uniform(0.2, 0.9)
        planes = 0
        for _ in range(rng.integers(1, 4)):
            layer = draw(side)
            relief = drawing.clouds(rng, (side, side), log_uniform(rng, 8, 60)) * rng.uniform(0, 2)
            depth = self._times[:, None, None, None] - relief - rng.uniform(-2.5, 2.5)
            sharp, soft = (np.exp(-0.5 * (depth / (thickness * wider)) ** 2) for wider in (1, 2.5))
            haze = blur(layer, rng.uniform(1, 4))
            planes = planes + sharp * layer + defocus * (soft - sharp) * haze
        return planes / (planes.max() + 1e-6) * rng.uniform(0.4, 1) + 0.005

    def _activity(self, rng, side):
        """Regions that light up at once and fade slowly, as in calcium imaging."""
        region = drawing.clouds(rng, (side, side), log_uniform(rng, 6, 40)) > rng.uniform(0, 1.5)
        return 1 + self._pulse(rng) * blur(region.astype("f4"), 1) * log_uniform(rng, 0.1, 2)

    def _flashes(self, rng, side):
        total = 0
        for _ in range(rng.integers(1, 5)):
            spots = stars(rng, side, rng.integers(1, 5), rng.uniform(1, 3))
            total = total + self._pulse(rng) * spots * log_uniform(rng, 0.05, 1)
        return total

    def _pulse(self, rng):
        since = self._times - rng.choice([0, rng.choice(self._times)])
        decay = rng.choice([0.1, log_uniform(rng, 0.3, 5)])
        return ((since >= 0) * np.exp(-np.abs(since) / decay))[:, None, None, None]

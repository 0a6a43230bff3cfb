"""Pictures that no lens made: print, masks, labels and plots. They are float32, from 0 to 1."""

import string
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import morphology

from .drawing import clouds, log_uniform


def graphic(rng, side, channels):
    """Return (channel, row, column) without any noise."""
    draw = rng.choice([_page, _page, _page, _regions, _regions, _plot, _skeleton])
    shades = draw(rng, side)
    if rng.random() < 0.3:  # a screenshot, with panels and captions
        shades = np.maximum(shades, stamp(rng, shades.shape) * rng.choice([1, rng.random()]))
    shades = np.rot90(shades, rng.choice([0, 0, 0, 1, 2, 3]))
    if channels > 1 and draw is _regions:
        palette = rng.random((channels, 256), np.float32)
        return palette[:, (255 * shades).astype(int)]
    paper, ink = rng.permutation([0, 1])[:, None] * np.ones(channels)
    if rng.random() < 0.35:
        paper, ink = rng.random((2, channels))
    return np.float32(paper[:, None, None] + (ink - paper)[:, None, None] * shades)


def stamp(rng, shape):
    """Return the cover of burnt-in captions, time stamps and scale bars."""
    sheet, pen = _sheet(rng, shape)
    for _ in range(rng.integers(1, 4) * max(np.prod(shape) // 128**2, 1)):
        x, y = rng.uniform(-0.2, 0.7) * shape[1], rng.uniform(0, 0.9) * shape[0]
        pen.text((x, y), _words(rng, rng.integers(4, 22)), 255, _font(rng))
        if rng.random() < 0.4:
            length, thickness = rng.uniform(25, 120), rng.choice([0, 0, 1, 2, 4])
            pen.rectangle((x, y - 8, x + length, y - 8 + thickness), 255)
            for end in (x, x + length)[: rng.choice([0, 2])]:
                pen.line((end, y - 12, end, y - 4), 255)
    return np.asarray(sheet, np.float32)[:: rng.choice([1, 1, 1, -1])] / 255


def margin(rng, shape):
    """Return the cover of what lies outside a frame that was shifted or turned."""
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1)) - 0.5
    angles = rng.choice([0, rng.uniform(0, 1.5)]) + np.pi / 2 * np.arange(4)[:, None, None]
    beyond = rows * np.sin(angles) + columns * np.cos(angles) > rng.uniform(0.2, 0.6, (4, 1, 1))
    return np.float32(beyond.any(axis=0))


def _sheet(rng, shape):
    sheet = Image.new("L", tuple(shape[::-1]))
    pen = ImageDraw.Draw(sheet)
    pen.fontmode = rng.choice(["1", "1", "L"])
    return sheet, pen


def _font(rng):
    return _font_of_size(int(log_uniform(rng, 8, 28)))


@cache
def _font_of_size(size):
    return ImageFont.load_default(size) if size > 8 else ImageFont.load_default_imagefont()


def _words(rng, length):
    letters = 3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + ".,:-()"
    letters = rng.choice([letters + 14 * " ", 2 * string.digits + "::..  umns"])
    return "".join(rng.choice(list(letters), length))


def _page(rng, side):
    sheet, pen = _sheet(rng, (side, side))
    lines = "\n".join(_words(rng, side // 5) for _ in range(rng.integers(2, side // 9)))
    pen.multiline_text(rng.uniform(-8, 20, 2), lines, 255, _font(rng), spacing=rng.integers(1, 8))
    return np.asarray(sheet, np.float32) / 255


def _mask(rng, side):
    field = clouds(rng, (side, side), log_uniform(rng, 5, 40))
    field = field + rng.choice([0, 0.1, 0.4]).item() * clouds(rng, (side, side), 2)
    return field > rng.uniform(-0.3, 1.5)


def _regions(rng, side):
    labels, count = ndimage.label(_mask(rng, side))
    if rng.random() < 0.3:  # cells that touch
        seeds = np.ones((side, side), bool)
        seeds[*rng.integers(side, size=(2, int(log_uniform(rng, 4, 200))))] = False
        cells, count = ndimage.label(~seeds)
        nearest = ndimage.distance_transform_edt(seeds, None, False, True)
        labels = cells[*nearest] * ((labels == 0) | (rng.random() < 0.5))
    shades = rng.choice(
        [np.arange(count + 1), rng.permutation(count + 1), np.arange(count + 1) > 0]
    )
    return np.float32(shades[labels] / max(shades.max(), 1))


def _skeleton(rng, side):
    mask = _mask(rng, side)
    outline = mask & ~ndimage.binary_erosion(mask)
    return np.float32(outline if rng.random() < 0.4 else morphology.skeletonize(mask))


def _plot(rng, side):
    sheet, pen = _sheet(rng, (side, side))
    step, faint = rng.integers(12, 60), rng.choice([40, 120, 255]).item()
    for at in range(rng.integers(step), side, step):
        pen.line((at, 0, at, rng.choice([4, side])), faint)
        pen.line((0, at, side, at), faint)
    for _ in range(rng.integers(1, 5)):
        x = np.arange(0, side, rng.integers(2, 12))
        y = rng.uniform(0, side) + np.cumsum(rng.normal(0, log_uniform(rng, 1, 10), len(x)))
        shade, points = rng.choice([255, rng.integers(60, 255)]).item(), np.stack([x, y], 1)
        if rng.random() < 0.7:
            pen.line(points.ravel().tolist(), shade, rng.integers(1, 3))
        else:
            for point in points.tolist():
                pen.circle(point, rng.integers(1, 4), shade)
    return np.asarray(sheet, np.float32) / 255

"""Clean pictures drawn in code, as float32 from 0 to 1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SIDE = 192
_FINE = 2 * SIDE  # drawn at twice the size, then blurred and sampled, as a lens and a sensor would


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def clouds(rng, shape, size):
    """Return a smooth random field of unit variance, with features of about `size` pixels."""
    coarse = rng.standard_normal([int(side / size) + 3 for side in shape], np.float32)
    return np.asarray(Image.fromarray(coarse).resize(shape[::-1], Image.BICUBIC)) * 1.2


def dead_leaves(rng, palette):
    """Overlapping shapes with shading, grain, stripes and print, in the colours of `palette`."""
    image = np.empty((_FINE, _FINE, 3), np.float32)
    image[:] = rng.choice(palette)
    for radius in np.sort(10 / rng.uniform(0.04, 1, int(log_uniform(rng, 4, 90))))[::-1]:
        _draw_leaf(rng, image, radius, rng.choice(palette))
    for _ in range(rng.choice([0, 0, 3, 8])):
        image += _lettering(rng)[..., None] * (rng.choice(palette) * rng.random() - image)
    blur = rng.uniform(0.6, 1.3)
    return np.moveaxis(ndimage.gaussian_filter(image, (blur, blur, 0))[::2, ::2], -1, 0).clip(0, 1)


def _draw_leaf(rng, image, radius, colour):
    angle, centre = rng.uniform(0, np.pi), rng.uniform(0, _FINE, 2)
    box = tuple(
        slice(int(max(c - 1.5 * radius, 0)), int(min(c + 1.5 * radius, _FINE))) for c in centre
    )
    y, x = (at - c for at, c in zip(np.ogrid[box], centre, strict=True))
    u, v = np.cos(angle) * y + np.sin(angle) * x, np.cos(angle) * x - np.sin(angle) * y
    thin = np.abs(v) * rng.choice([1, 1, 2, radius / rng.uniform(1, 4)])
    inside = (np.hypot(u, thin) if rng.random() < 0.5 else np.maximum(abs(u), thin)) < radius
    shade = 1 + rng.normal(0, 0.15) * u / radius
    if rng.random() < 0.35:
        wave = 2 * np.pi / log_uniform(rng, 5.6, 30)
        bend = rng.normal(0, 0.002) * v**2 + rng.uniform(0, 4) * np.sin(v / rng.uniform(16, 50))
        checks = np.sin(wave * v) if rng.random() < 0.25 else 1
        shade = shade + rng.uniform(0.05, 0.6) * np.sin(wave * (u + bend)) * checks
    elif rng.random() < 0.4:
        shade = shade + rng.uniform(0, 0.15) * clouds(rng, u.shape, log_uniform(rng, 2, 16))
    image[box][inside] = shade[inside][:, None] * colour


def _lettering(rng):
    sheet = Image.new("L", (_FINE, _FINE))
    text = "".join(rng.choice(list(string.ascii_letters + string.digits + "   "), 24))
    font = ImageFont.load_default(int(log_uniform(rng, 16, 90)))
    corner = rng.uniform(-50, _FINE / 2), rng.uniform(0, _FINE)
    ImageDraw.Draw(sheet).text(corner, text, 255, font, stroke_width=int(rng.integers(3)))
    return np.asarray(sheet.rotate(rng.normal(0, 15), Image.BILINEAR), np.float32) / 255


def fluorescence(rng):
    """Filaments, nuclei, vesicles and haze on a dark ground, through a lens."""
    shape = (_FINE, _FINE)
    cells = 1 / (1 + np.exp(-log_uniform(rng, 1, 10) * (clouds(rng, shape, 120) + rng.normal(0.5))))
    image = np.zeros(shape, np.float32)
    parts = {_filaments: 0.5, _fibres: 0.4, _organelles: 0.35, _nuclei: 0.4, _vesicles: 0.3}
    for draw, chance in parts.items():
        if rng.random() < chance:
            image += draw(rng) * log_uniform(rng, 0.2, 1) * (1 if draw is _nuclei else cells)
    cytoplasm = np.exp(rng.uniform(0.15, 0.6) * _texture(rng))
    image += cells * cytoplasm * log_uniform(rng, 0.1, 2) * (image.mean() + 0.01)
    sharp = ndimage.gaussian_filter(image, log_uniform(rng, 1.0, 4.5))[::2, ::2]
    haze = ndimage.gaussian_filter(sharp, rng.uniform(3, 10)) * log_uniform(rng, 0.05, 3)
    return ((sharp + haze) / (sharp + haze).max())[None].astype(np.float32)


def tissue(rng):
    """Structure at every scale and in every place, as inside a cell or a thick sample."""
    y, x = np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)
    frequency, slope = np.hypot(y, x), rng.uniform(0.7, 1.5)
    lens = np.exp(-2 * (np.pi * log_uniform(rng, 0.5, 2) * frequency) ** 2)
    shape = lens / (frequency + log_uniform(rng, 0.01, 0.06)) ** slope
    grain, streaks = np.zeros((SIDE, SIDE)), rng.choice([0, 1, 1]) * log_uniform(rng, 5, 150)
    for angle in rng.uniform(0, np.pi) + rng.normal(0, 0.7, 4):
        along = (y * np.sin(angle) + x * np.cos(angle)) / (frequency + 1e-9)
        spectrum = np.fft.rfft2(rng.standard_normal(grain.shape)) * shape / (1 + streaks * along**2)
        field = np.fft.irfft2(spectrum)
        grain += field / field.std() * np.exp(0.8 * clouds(rng, grain.shape, 70))
    brightness = np.exp(rng.uniform(0.1, 0.7) * clouds(rng, grain.shape, 60))
    image = brightness * np.logaddexp(0, 1 + grain / grain.std() * log_uniform(rng, 0.2, 1.5))
    return (image / image.max())[None].astype(np.float32)


def particles(rng):
    """Separate bodies on an empty ground: beads and cells, or spheres that glow at the rim."""
    y, x = np.indices((_FINE, _FINE), np.float32)
    wobble = rng.choice([0, 0, 3]).item()
    y, x = (at + wobble * clouds(rng, at.shape, 40) for at in (y, x))
    size, variety = log_uniform(rng, 6, 60), rng.uniform(0.1, 0.8)
    rim, dome = rng.choice([0, rng.uniform(0, 0.8)]), rng.choice([0, 0, rng.random()])
    canvas, taken = np.zeros((_FINE, _FINE), np.float32), []
    radii = size * rng.lognormal(0, variety, int(log_uniform(rng, 1, 30) * 60 / size) + 1)
    for radius in np.sort(radii)[::-1].clip(3, 150):
        centre = rng.uniform(0, _FINE, 2)
        if all(np.hypot(*(centre - other)) > 0.9 * (radius + reach) for other, reach in taken):
            taken.append((centre, radius))
            box = tuple(slice(max(int(c - radius) - 9, 0), int(c + radius) + 9) for c in centre)
            out = np.hypot(y[box] - centre[0], x[box] - centre[1]) / radius
            body = (out < 1) * (1 + rim * out**6 - dome * out**2) * rng.uniform(0.3, 1)
            canvas[box] = np.maximum(canvas[box], body)
    canvas *= np.exp(rng.choice([0, log_uniform(rng, 0.01, 0.3)]) * _texture(rng))
    sharp = ndimage.gaussian_filter(canvas, log_uniform(rng, 1, 4))[::2, ::2]
    return (sharp / (sharp.max() + 1e-6))[None].astype(np.float32)


def grains(rng):
    """Fine texture without any flat place, or the layers of a cross-section."""
    shape = (SIDE, SIDE)
    if rng.random() < 0.35:
        depth = np.arange(SIDE)[:, None] + rng.uniform(2, 25) * clouds(rng, (1, SIDE), 80)
        depth = depth + rng.uniform(0, 3) * clouds(rng, shape, 30)
        tops = np.sort(rng.uniform(0, SIDE, rng.integers(3, 14)))
        image = np.r_[0, rng.random(len(tops)) ** 2][np.searchsorted(tops, depth)]
        image = image * np.exp(rng.uniform(0, 0.2) * clouds(rng, shape, log_uniform(rng, 4, 30)))
        image = ndimage.gaussian_filter(image, log_uniform(rng, 0.7, 3))
    else:
        field = ndimage.gaussian_filter(rng.standard_normal(shape), log_uniform(rng, 1, 3))
        image = np.exp(rng.uniform(0.15, 0.9) * field / field.std())
        image *= 1 - rng.choice([0, 1]) * np.clip(2 * particles(rng)[0], 0, 1)
    return (image / (image.max() + 1e-6))[None].astype(np.float32)


def _texture(rng):
    sizes = np.array([3, 6, 12, 24, 48])
    weights = sizes ** rng.uniform(-0.2, 0.8)
    fields = (w * clouds(rng, (_FINE, _FINE), size) for w, size in zip(weights, sizes, strict=True))
    return sum(fields) / np.linalg.norm(weights)


def _scatter(rows, columns, light):
    canvas = np.zeros((_FINE, _FINE), np.float32)
    seen = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < _FINE)
    np.add.at(canvas, (rows[seen].astype(int), columns[seen].astype(int)), light[seen])
    return canvas


def _curves(rng, count, length, bending, disorder):
    steps = (count, 2 * int(length))
    start = rng.uniform(-0.2 * _FINE, 1.2 * _FINE, (2, count, 1))
    heading = rng.uniform(0, np.pi) + rng.normal(0, disorder, (count, 1))
    heading = heading + np.pi * rng.integers(2, size=(count, 1))
    turning = rng.normal(0, bending, steps) + rng.normal(0, bending / 15, (count, 1))
    heading = heading + np.cumsum(turning, axis=1)
    rows, columns = start + np.cumsum([np.sin(heading), np.cos(heading)], axis=2) / 2
    light = rng.lognormal(0, 0.7, (count, 1)) * np.exp(np.cumsum(rng.normal(0, 0.03, steps), 1))
    return _scatter(rows, columns, light * np.sin(np.linspace(0, np.pi, steps[1])).clip(0) ** 0.5)


def _filaments(rng):
    count, length = int(log_uniform(rng, 15, 900)), log_uniform(rng, 60, 400)
    return _curves(rng, count, length, log_uniform(rng, 0.002, 0.04), log_uniform(rng, 0.1, 2))


def _fibres(rng):
    """Patches of nearly parallel fibres, so dense that they make a grain."""
    canvas, count = np.zeros((_FINE, _FINE), np.float32), int(log_uniform(rng, 300, 2500))
    length, patches = log_uniform(rng, 25, 150), clouds(rng, (_FINE, _FINE), 110)
    for side in (1, -1):
        fibres = _curves(rng, count, length, log_uniform(rng, 0.002, 0.02), rng.uniform(0.08, 0.4))
        canvas += fibres / (1 + np.exp(-3 * side * patches))
    return canvas * np.exp(0.3 * _texture(rng))


def _organelles(rng):
    worms = _curves(rng, int(log_uniform(rng, 100, 2000)), log_uniform(rng, 6, 40), 0.12, 2)
    return 2 * ndimage.gaussian_filter(worms, rng.uniform(0.3, 1.5))


def _vesicles(rng):
    count = int(log_uniform(rng, 20, 3000))
    points = _scatter(*rng.uniform(0, _FINE, (2, count)), rng.lognormal(2.5, 0.7, count))
    return ndimage.gaussian_filter(points, rng.uniform(0.3, 2))


def _nuclei(rng):
    y, x = np.indices((_FINE, _FINE), np.float32)
    y, x = (at + 2 * clouds(rng, at.shape, 40) for at in (y, x))
    size, rim = log_uniform(rng, 10, 70), rng.choice([0, 0, 1, 6])
    canvas = np.zeros((_FINE, _FINE), np.float32)
    for row, column in rng.uniform(0, _FINE, (int(rng.uniform(100, 500) / size), 2)):
        dy, dx = (y - np.float32(row)) / rng.uniform(0.6, 1.2), x - np.float32(column)
        depth = size - np.hypot(dy, dx + dy * rng.normal(0, 0.3))
        body = np.clip(depth / 2, 0, 1) * (1 + rim * (depth < 4)) / (1 + rim / 2)
        canvas = np.maximum(canvas, body * rng.lognormal(-0.5, 0.4))
    return canvas * np.exp(rng.uniform(0.05, 0.5) * _texture(rng))

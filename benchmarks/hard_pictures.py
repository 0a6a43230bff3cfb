"""Scenes and sensors that fool an estimate of the noise. Each function gives one draw's figure.

python -m benchmarks.hard_pictures
"""

import re
import warnings

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import data, morphology

import napari_mixnoise as mn

from .simulated import camera_counts, discs, rms, star_field

X_TRANS = ("GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG")


def denoised(noisy, **settings):
    return mn.denoise(noisy, dtype="float32", **settings)


def over_blur(noisy, truth):
    """Return by how many dB the default beats the best Gaussian blur."""
    blurs = (ndimage.gaussian_filter(noisy.astype(float), w) for w in np.geomspace(0.3, 5, 14))
    return 20 * np.log10(min(rms(blur - truth) for blur in blurs) / rms(denoised(noisy) - truth))


def bright_cells(rng, photons):
    return over_blur(*camera_counts(rng, rng.uniform(0.5, 2) + photons * discs(rng, 144)))


def fine_texture(rng, width):
    field = ndimage.gaussian_filter(rng.standard_normal((176, 176)), width)
    truth = 4 * np.exp(0.55 * field / field.std()) * (discs(rng, 176) < 0.2) + 0.05
    truth = ndimage.gaussian_filter(truth, 0.5)
    return over_blur(rng.poisson(truth).astype(np.float32), truth)


def smeared_scan(rng, tail):
    frames = camera_counts(rng, 5 + 18 * discs(rng, 192))
    return over_blur(*(signal.lfilter([1 - tail], [1, -tail], f)[:, 20:] for f in frames))


def loud_tile(rng, width):
    """Return the error in a strip with sigma 12, and that beside it over the error without it."""
    top, left = rng.integers(200, size=2)
    truth = data.camera()[top : top + 224, left : left + 224] / 2 + 60
    noise = 3 * rng.standard_normal(truth.shape)
    uneven = denoised(truth + noise * np.where(np.arange(224) < width, 4, 1)) - truth
    quiet = np.s_[:, width + 8 :]
    return rms(uneven[:, :width]), rms(uneven[quiet]) / rms(
        (denoised(truth + noise) - truth)[quiet]
    )


def faint_stars(rng, peak):
    """Return the error in stars among hot pixels over that without the hot pixels."""
    truth = 200 + 14 * peak * star_field(rng, 8, 1.6)
    frame = rng.poisson(truth).astype(np.float32)
    struck = frame + (rng.random(frame.shape) < 0.02) * rng.lognormal(5.5, 1, frame.shape)
    return rms((denoised(struck) - truth)[truth > 203]) / rms(
        (denoised(frame) - truth)[truth > 203]
    )


def light_of_single_photons(rng, photons, clean_up=denoised):
    scene = 0.1 + ndimage.gaussian_filter(discs(rng, 224), rng.uniform(0, 4))
    frame = (rng.poisson(photons * scene / scene.mean()) > 0).astype(np.uint8)
    return clean_up(frame).sum() / frame.sum()


def ground_beside_a_lamp(rng, ground):
    rows, columns = np.indices((240, 240)) - rng.uniform(30, 70, (2, 1, 1))
    frame = rng.poisson(ground + 5e4 * np.exp(-(rows**2 + columns**2) / 400)).astype(np.uint16)
    return denoised(frame)[160:].mean() / frame[160:].mean()


def ink(shape, text, size):
    sheet = Image.new("1", shape[::-1])
    ImageDraw.Draw(sheet).multiline_text((4, 2), text, 1, ImageFont.load_default(size))
    return np.array(sheet)


def page(rng, size):
    words = re.findall(r"\S+", "the quick median erases 12 fine strokes, and (sadly) each dot.")
    lines = (" ".join(rng.choice(words, 9)) for _ in range(20))
    return np.where(ink((200, 300), "\n".join(lines), size), 0, 255).astype(np.uint8)


def stamp_kept(rng, size, clean_up):
    frame = rng.poisson(25 + 110 * discs(rng, 256)).astype(np.uint8)
    stamp = ink(frame.shape, f"t = 0{rng.integers(9)}:{rng.integers(10, 60)}.5 s   20 um", size)
    stamp[240, 150:230] = True
    return np.mean(clean_up(np.where(stamp, 255, frame).astype(np.uint8))[stamp] > 190)


def page_kept(rng, size, clean_up):
    clean = page(rng, size)
    return np.mean(clean_up(clean)[clean == 0] < 64)


def page_over_median(rng, share):
    """Return by how many dB a repair beats the 3x3 median on a page with salt and pepper."""
    clean = page(rng, 15)
    noisy = mn.add_noise(clean, salt_pepper=share, rng=rng)
    results = ndimage.median_filter(noisy, 3), mn.repair_impulses(noisy)
    return 20 * np.log10(np.divide(*(rms(result - clean.astype(float)) for result in results)))


def without_noise(rng, kind):
    mask = ndimage.gaussian_filter(rng.standard_normal((160, 200)), rng.uniform(2.5, 6)) > 0.01
    if kind == "plot":
        sheet = Image.new("L", (200, 160), 255)
        pen, x = ImageDraw.Draw(sheet), np.arange(20, 195, 3)
        pen.line([20, 5, 20, 140, 195, 140], 0)
        pen.line([*zip(x.tolist(), 70 + np.cumsum(rng.normal(0, 4, len(x))), strict=True)], 90)
        pen.text((80, 144), "time (s)", 0)
        return np.array(sheet)
    drawn = {"mask": mask, "skeleton": morphology.skeletonize(mask)}.get(kind)
    return ndimage.label(mask)[0].astype(np.uint16) if drawn is None else drawn.astype(np.uint8)


def share_changed(rng, kind, clean_up):
    image = without_noise(rng, kind)
    return np.mean(clean_up(image) != image)


def photo_crop(rng, side):
    photo = (data.astronaut, data.coffee, data.chelsea)[rng.integers(3)]()
    top, left = rng.integers(np.subtract(photo.shape[:2], side))
    return (photo[top : top + side, left : left + side] / 255) ** 2.2


def behind_filters(light, pattern):
    """Return what each pixel of a mosaic sees, and its colour."""
    colours = np.array([["RGB".index(letter) for letter in row] for row in pattern])
    colours = np.tile(colours, np.floor_divide(light.shape[:2], colours.shape))
    return np.take_along_axis(light, colours[..., None], -1)[..., 0], colours


def x_trans_gain(rng, photons, clean_up=denoised):
    noisy, truth = camera_counts(
        rng, 8 + photons * behind_filters(photo_crop(rng, 204), X_TRANS)[0]
    )
    return 20 * np.log10(rms(noisy - truth) / rms(clean_up(noisy) - truth))


def developed_hot_pixels_gone(rng, count, clean_up):
    light, colours = behind_filters(0.01 + photo_crop(rng, 200) / 4, ("RG", "GB"))
    raw = rng.poisson(2500 * light) / 2500
    hot = np.unravel_index(rng.choice(raw.size, count, replace=False), raw.shape)
    raw[hot] = rng.uniform(0.7, 1, count)

    def developed(frame):
        tent, seen = np.outer([1, 2, 1], [1, 2, 1]), [1.0 * (colours == c) for c in range(3)]
        planes = [ndimage.convolve(frame * s, tent) / ndimage.convolve(s, tent) for s in seen]
        planes = [np.where(s, frame, plane) for s, plane in zip(seen, planes, strict=True)]
        return 255 * np.dstack(planes).clip(0, 1) ** (1 / 2.2)

    left = clean_up(developed(raw).round().astype(np.uint8), channel_axis=-1) - developed(light)
    return np.mean(ndimage.maximum_filter(left.max(axis=-1), 3)[hot] < 50)


def dead_rows_repaired(rng, step):
    light = behind_filters(photo_crop(rng, 192), ("GR", "BG"))[0]
    frame, truth = camera_counts(rng, 30 + 900 * light)
    dead = np.s_[rng.integers(12) :: 12, rng.integers(step) :: step]
    frame[dead] = 0
    return np.mean(mn.repair_impulses(frame, mosaic=True)[dead] > truth[dead] / 2)


def main():
    warnings.simplefilter("ignore")
    both = {"denoise": denoised, "repair": mn.repair_impulses}
    cases = [
        (bright_cells, (100, 400, 3000)),
        (fine_texture, (1.2, 1.5, 2.2)),
        (smeared_scan, (0.3, 0.6, 0.7)),
        (loud_tile, (26, 60)),
        (faint_stars, (3, 8)),
        (ground_beside_a_lamp, (0.2, 1)),
        (page_over_median, (0.02, 0.2)),
        (dead_rows_repaired, (1, 2, 3, 8)),
    ]
    twice = [
        (light_of_single_photons, (0.02, 0.1, 0.5)),
        (stamp_kept, (11, 14, 20)),
        (page_kept, (11, 16)),
        (share_changed, ("mask", "skeleton", "labels", "plot")),
        (x_trans_gain, (100, 2000)),
        (developed_hot_pixels_gone, (10, 60)),
    ]
    rows = [(case, value, "") for case, values in cases for value in values]
    rows += [(case, value, name) for case, values in twice for value in values for name in both]
    for case, value, name in rows:
        arguments = (value, both[name]) if name else (value,)
        figures = np.array([case(np.random.default_rng(seed), *arguments) for seed in range(3)])
        print(f"| {case.__name__}, {value} {name} |", *figures.round(3).T, "|", flush=True)


if __name__ == "__main__":
    main()

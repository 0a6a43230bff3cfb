"""What the default settings do to real microscope, neutron and telescope frames."""

import numpy as np
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn

from . import material

NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])


def excess(image):
    return image.astype(float) - ndimage.median_filter(image, 5)


def neutron():
    """Return the share of hot pixels repaired, and the share of all pixels changed."""
    edge, dark = (material.image(f"impulses/neutron_{name}.tif") for name in ("edge", "dark"))
    hot = (excess(edge) > 2000) & (excess(dark) > 2000)
    result = mn.repair_impulses(edge)
    return np.mean(excess(result)[hot] < 1000), np.mean(result != edge)


def cosmic_rays():
    """Count the pixels over 100 above their 5x5 median, before and after."""
    image = material.image("impulses/cosmic_rays.tif")
    return [np.sum(excess(frame) > 100) for frame in (image, mn.repair_impulses(image))]


def cytometry():
    """List the spikes before and after, and return the least share of a channel's signal kept.

    A spike is over 30 counts and three times its brightest neighbour.
    """

    def spikes(stack):
        brightest = ndimage.maximum_filter(stack, footprint=NEIGHBOURS[None])
        return np.sort(stack[(stack > 30) & (stack > 3 * brightest)]).astype(int).tolist()

    image = material.image("impulses/cytometry.ome.tiff")
    result = mn.repair_impulses(image)
    return spikes(image), spikes(result), np.min(result.sum((1, 2)) / image.sum((1, 2)))


def changed(path):
    image = material.image(path)
    return np.mean(mn.repair_impulses(image) != image)


def spot_peaks():
    """Return the least share of its peak that any spot keeps."""
    image = material.image("stacks/spots_zcyx.tif")
    smooth = ndimage.gaussian_filter(image.astype(float), 1, axes=(2, 3))
    peaks = (image == ndimage.maximum_filter(image, (1, 1, 7, 7))) & (smooth > smooth.max() / 4)
    return np.min(mn.repair_impulses(image)[peaks] / image[peaks])


def filament_peaks():
    """Return the least share of its height that any bright pixel of the Golgi stack keeps."""
    image = material.image("stacks/golgi_zyx.tif")
    ground, bright = np.median(image), image > np.quantile(image, 0.99)
    return np.min((mn.repair_impulses(image)[bright] - ground) / (image[bright] - ground))


def dense_impulses():
    """Return the shares flagged of the impulses over 4 sigma, and of the clean pixels."""
    clean = data.camera()
    noisy, is_impulse = mn.add_noise(clean, sigma=10, impulse=0.2, rng=0, return_mask=True)
    _, mask = mn.repair_impulses(noisy, return_mask=True)
    plain = is_impulse & (np.abs(noisy - clean.astype(int)) > 40)
    return mask[plain].mean(), mask[~is_impulse].mean()


QUIET_FRAMES = (
    "confocal/bpae_g_noisy.png",
    "confocal/mice_noisy.png",
    "fluorescence/cells_noisy.tif",
    "fluorescence/speckles_12bit.tif",
)


def main():
    print("neutron: {:.1%} of hot pixels repaired, {:.1%} of all pixels changed".format(*neutron()))
    print("cosmic rays: {} struck pixels, {} left".format(*cosmic_rays()))
    print("cytometry: spikes {}, left {}; channels keep {:.1%} or more".format(*cytometry()))
    for path in QUIET_FRAMES:
        print(f"{path}: {changed(path):.3%} of pixels changed")
    print(f"spots keep at least {spot_peaks():.0%} of their peaks")
    print(f"filaments keep at least {filament_peaks():.0%} of their height")
    print("photo: {:.1%} of plain impulses found, {:.2%} of clean pixels".format(*dense_impulses()))


if __name__ == "__main__":
    main()

"""The convergence theorem of Hu, Li and Liu (2016), by simulation.

Averaging over n similar patches, weighted by their distance without the centre, leaves an error
that falls as 1 / sqrt(n). So images with more similar patches come out better.
"""

import napari
import numpy as np
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.plugin.plots import BLUE, ORANGE, Plot

SIGMA, RUNS = 20, 400
rng = np.random.default_rng(0)

# Similar patches are noisy copies of one patch, so only their noise matters. Value 0 is the centre.
counts, errors = 2 ** np.arange(3, 11), []
for count in counts:
    noise = rng.normal(0, SIGMA, (RUNS, count, 25))
    distances = np.mean((noise[:, :, 1:] - noise[:, :1, 1:]) ** 2, axis=2)
    estimates = np.average(noise[:, :, 0], weights=np.exp(-distances / (2 * SIGMA**2)), axis=1)
    errors.append(np.sqrt(np.mean(estimates**2)))
slope = np.polyfit(np.log(counts), np.log(errors), 1)[0]
print(f"The error falls as n to the power {slope:.2f}.")

viewer = napari.Viewer()
degrees, psnrs = [], []
for name in ("grass", "gravel", "coins", "camera", "brick", "moon"):
    clean = getattr(data, name)()[:300, :300].astype(np.float32)
    noisy = mn.add_noise(clean, sigma=SIGMA, rng=rng)
    [trial] = mn.compare_filters(noisy, ["nlm"], reference=clean, value_range=(0, 255))
    similarity = mn.degree_of_similarity(noisy, sigma=SIGMA)
    degrees.append(similarity.mean())
    psnrs.append(trial.psnr)
    layer = viewer.add_image(similarity, name=f"{name}, {degrees[-1]:.2f}", contrast_limits=(0, 1))
    layer.name_overlay.visible = True
viewer.canvas.grid.enabled = True
viewer.reset_view()

theorem = Plot(viewer, "similar patches", "error", 260)
theorem.native.setLogMode(True, True)
theorem.draw("simulated", counts, errors, BLUE, symbol="o")
theorem.draw("sigma / sqrt(n)", counts, SIGMA / np.sqrt(counts), ORANGE)
practice = Plot(viewer, "degree of similarity", "PSNR, dB", 260, (-4, -4))
practice.draw(
    "non-local means",
    *zip(*sorted(zip(degrees, psnrs, strict=True)), strict=True),
    BLUE,
    symbol="o",
)
for name, plot in (("Theorem", theorem), ("Images", practice)):
    viewer.window.add_dock_widget(plot.native, name=name)

if __name__ == "__main__":
    napari.run()

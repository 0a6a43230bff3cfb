"""ROAD parts impulses from a smooth picture cleanly, but gravel has large differences of its own.

`bayes` compares with similar patches instead, and texture fools it less. In the overlays blue is
a hit, red a miss and yellow a false alarm.
"""

import napari
import numpy as np
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.plugin.layers import mask_looks
from napari_mixnoise.plugin.plots import BLUE, ORANGE, VERMILION, YELLOW, Plot

halves = {"smooth": np.s_[:, :128], "gravel": np.s_[:, 128:]}
clean = np.hstack([data.moon()[:256, :128], data.gravel()[:256, :128]])
noisy, impulses = mn.add_noise(clean, impulse=0.1, rng=0, return_mask=True)
detectors = {"ROAD": (mn.road(noisy), 50), "bayes": (mn.impulse_probability(noisy), 0.5)}

viewer = napari.Viewer()
viewer.add_image(noisy, name="smooth, and gravel")
precision = {}
for name, (values, threshold) in detectors.items():
    verdicts = mn.judge_detector(values, impulses, threshold).verdicts
    viewer.add_labels(
        verdicts, name=name, visible=name == "ROAD", **mask_looks(BLUE, VERMILION, YELLOW)
    )
    for half, part in halves.items():
        precision[name, half] = mn.judge_detector(values[part], impulses[part], threshold).precision
        print(f"{name} on {half}: precision {precision[name, half]:.0%}")

plots = {half: Plot(viewer, f"ROAD, {half}", "log10 pixels") for half in halves}
for half, part in halves.items():
    road = detectors["ROAD"][0][part]
    for kind, chosen, colour in (
        ("clean", ~impulses[part], BLUE),
        ("impulse", impulses[part], ORANGE),
    ):
        counts, edges = np.histogram(road[chosen], np.linspace(0, 400, 51))
        plots[half].draw(kind, edges, np.log10(counts + 1), colour, bars=True)
    viewer.window.add_dock_widget(plots[half].native, name=half)

if __name__ == "__main__":
    napari.run()

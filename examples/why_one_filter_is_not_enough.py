"""A median removes impulses and detail with them. Non-local means takes impulses for detail.

The viewer shows both beside filters that are made for mixed noise. Zoom in on the tripod.
"""

import napari
from skimage import data

import napari_mixnoise as mn

clean = data.camera()[60:380, 150:470]
noisy = mn.add_noise(clean, sigma=15, impulse=0.15, rng=0)
trials = list(mn.compare_filters(noisy, ["median", "nlm", "pwmf", "bayes"], reference=clean))

viewer = napari.Viewer()
pictures = {"clean": clean, "noisy": noisy}
pictures |= {f"{trial.method}, {trial.psnr:.1f} dB": trial.result for trial in trials}
for name, picture in pictures.items():
    viewer.add_image(picture, name=name).name_overlay.visible = True
viewer.canvas.grid.enabled = True
viewer.reset_view()

if __name__ == "__main__":
    napari.run()

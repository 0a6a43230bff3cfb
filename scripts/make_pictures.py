"""Draw every picture in the docs, from our sample data. Needs a screen, or xvfb-run."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from qtpy.QtWidgets import QScrollArea
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.plugin.launch import PLUGIN, open_viewer, settle

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def side_by_side():
    clean, crop = data.camera(), np.s_[90:250, 180:340]
    noisy = mn.add_noise(clean, sigma=20, impulse=0.3, rng=0)
    trials = mn.compare_filters(noisy, ["median", "pwmf", "auto"], reference=clean)
    panels = (
        {"noisy": noisy}
        | {f"{t.method}, {t.psnr:.1f} dB": t.result for t in trials}
        | {"clean": clean}
    )
    sheet = Image.new("L", (324 * len(panels), 346), 255)
    for place, (label, panel) in enumerate(panels.items()):
        sheet.paste(Image.fromarray(panel[crop].repeat(2, 0).repeat(2, 1)), (324 * place, 26))
        ImageDraw.Draw(sheet).text((324 * place + 4, 2), label, fill=0, font_size=18)
    sheet.save(FOLDER / "side_by_side.png", optimize=True)


def screenshots():
    viewer, widget = open_viewer(None)
    viewer.window.resize(1366, 768)

    def save(name):
        settle(widget)
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
        picture.save(FOLDER / f"{name}.jpg", quality=88)

    def switch_to(name):
        viewer.window.remove_dock_widget(widget.native)
        opened = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        settle(opened)
        return opened

    settle(widget)
    viewer.reset_view()
    viewer.scene.camera.zoom *= 1.35  # fills the canvas
    widget.show_bar.divider.value = True
    save("denoise")

    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "noisy_photo")
    widget = switch_to("Impulse map")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 170, 260), 5
    widget.statistic.value, widget.mode.value = "road", "Hits and errors"
    widget.judge.roc_fold.unfold()
    settle(widget)
    bar = widget.native.findChild(QScrollArea).verticalScrollBar()
    bar.setValue(bar.maximum())
    save("impulse_map")

    viewer.theme = "light"
    widget = switch_to("Explain pixel")
    widget.pick((150, 232))
    widget.zoom()
    save("explain_pixel")

    viewer.theme = "dark"
    widget = switch_to("Compare filters")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 170, 260), 3
    widget.apply()
    save("compare_filters")
    viewer.close()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    side_by_side()
    screenshots()

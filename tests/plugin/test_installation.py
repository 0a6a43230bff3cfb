import os
import subprocess
import sys
from pathlib import Path

from driving import PLUGIN
from npe2 import PluginManifest

ROOT = Path(__file__).parents[2]
MANIFEST = PluginManifest.from_file(ROOT / "src/napari_mixnoise/napari.yaml")


def test_samples_open(viewer):
    for sample in MANIFEST.contributions.sample_data:
        layers = viewer.open_sample(PLUGIN, sample.key)
        assert [layer.ndim for layer in layers] == ([3, 3] if sample.key == "fluorescence" else [2])


def test_widgets_ask_for_an_image(viewer, dock, noisy):
    for name in ("Denoise", "Add noise", "Impulse map", "Compare filters", "Explain pixel"):
        viewer.layers.clear()
        widget = dock(name)
        assert not widget.apply_button.enabled
        assert "Open an image" in widget.status.value
        viewer.add_image(noisy)
        assert widget.apply_button.enabled


def test_a_built_wheel_holds_everything(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", tmp_path, ROOT], check=True)
    code = (
        "import napari_mixnoise as mn, npe2;"
        "print(mn.__file__, npe2.PluginManifest.from_distribution('napari-mixnoise').name)"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert found.split() == [str(tmp_path / "napari_mixnoise/__init__.py"), PLUGIN]
    source = ROOT / "src"
    data = [
        path
        for path in source.rglob("*.*")
        if path.suffix in (".yaml", ".npz", ".onnx", ".model", ".typed")
    ]
    assert all((tmp_path / path.relative_to(source)).exists() for path in data)


def test_the_launcher_saves_a_picture_and_reports(tmp_path):
    launch = [sys.executable, "-m", "napari_mixnoise.plugin.launch"]
    report = subprocess.check_output([*launch, "--picture", tmp_path / "a.png"], text=True)
    assert "Noise found: sigma" in report
    assert "After: PSNR" in report
    assert (tmp_path / "a.png").stat().st_size > 100_000

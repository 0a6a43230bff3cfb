"""PNG and JPEG keep their metadata, and their size is limited by memory alone."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import copy, median, pages, refused
from numpy.testing import assert_array_equal
from PIL import Image, IptcImagePlugin, PngImagePlugin

from napari_mixnoise.files import formats

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">rating 5</x:xmpmeta>'


@pytest.mark.parametrize("output", ["b.jpg", "b.tif"])
def test_a_jpeg_keeps_its_xmp_and_iptc(clean, capsys, output):
    caption = b"\x1c\x02\x78\x00\x05Mouse"
    resource = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + len(caption).to_bytes(4) + caption
    segment = b"\xff\xed" + (len(resource) + 2).to_bytes(2) + resource
    Image.fromarray(clean).save("a.jpg", xmp=XMP, extra=segment, dpi=(300, 300))
    assert median("a.jpg", "-o", output) == 0
    assert capsys.readouterr().out == f"{output}\n"
    with Image.open(output) as after:
        assert (after.info["xmp"], after.info["dpi"]) == (XMP, (300, 300))
        assert IptcImagePlugin.getiptcinfo(after) == {(2, 120): b"Mouse"}


def test_a_jpeg_keeps_its_comment_beside_our_record(clean, capsys):
    Image.fromarray(clean).save("a.jpg", comment="slide 7")
    assert median("a.jpg") == median("a.jpg") == 0
    assert "up to date" in capsys.readouterr().out
    with Image.open("a_denoised.jpg") as after:
        assert ("COM", b"slide 7") in after.applist


def test_a_png_keeps_its_gamma_text_and_pixel_size_or_they_are_named(clean, capsys):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (50000).to_bytes(4))
    chunks.add_text("Title", "Zelle 画像")
    chunks.add_text("Author", "lab", zip=True)
    Image.fromarray(clean).save("a.png", pnginfo=chunks, dpi=(50800, 50800))
    assert median("a.png", "-o", "b.png") == median("a.png", "-o", "b.tif") == 0
    assert capsys.readouterr().out == "b.png\nb.tif (without its gamma; its text)\n"
    with Image.open("a.png") as before, Image.open("b.png") as after:
        assert after.info.items() > before.info.items()
    assert formats.read(Path("b.tif")).series[0].spacing["X"] == (pytest.approx(1 / 50800), "inch")


def test_a_grey_palette_in_a_png_stays_grey(clean):
    Image.fromarray(clean).convert("P").save("a.png")
    assert copy("a.png", "-o", "b.png") == 0
    assert_array_equal(pages("b.png")[0], clean)


def test_a_jpeg_of_200_megapixels_is_no_attack(monkeypatch):
    Image.new("L", (16320, 12240), 90).save("a.jpg")
    assert copy("a.jpg", "-o", "b.jpg") == 0
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", None)
    with Image.open("b.jpg") as after:
        assert (after.size, after.getextrema()) == ((16320, 12240), (90, 90))


def test_a_picture_beyond_the_memory_is_refused_with_the_limit(monkeypatch, capsys):
    Image.fromarray(np.zeros((900, 900), np.uint8)).save("a.jpg")
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**6))
    assert refused(capsys, copy("a.jpg"), "machine's memory of")

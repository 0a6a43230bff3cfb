"""Single pictures keep their metadata, and their size is limited by memory alone."""

import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import copy, median, pages, refused
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin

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


def test_a_png_s_chunks_that_are_unsafe_to_copy_are_dropped(clean):
    Image.fromarray(clean).save("a.png")
    content, added = Path("a.png").read_bytes(), io.BytesIO()
    for kind in (b"iDOT", b"prVT", b"prVt"):
        PngImagePlugin.putchunk(added, kind, bytes(28))
    Path("a.png").write_bytes(content[:33] + added.getvalue() + content[33:])
    assert copy("a.png", "-o", "b.png") == 0
    with Path("b.png").open("rb") as file:
        file.seek(8)
        assert set(PngImagePlugin.ChunkStream(file).verify()) == {
            b"IHDR",
            b"prVt",
            b"tEXt",
            b"IDAT",
        }


@pytest.mark.parametrize("output", ["b.jpg", "b.png", "b.webp", "b.tif"])
def test_exif_keeps_letters_beyond_ascii(clean, output):
    exif, rights, lens = Image.Exif(), "© Zoë".encode(), "ƒ/2".encode()
    exif[274], exif[33432], exif[34665] = 6, rights, {42036: "__/2"}
    Image.fromarray(clean).save("a.jpg", exif=exif.tobytes().replace(b"__/2", lens))
    assert copy("a.jpg", "-o", output) == 0
    with Image.open(output) as after:
        found = after.getexif()[33432], after.getexif().get_ifd(34665)[42036]
        assert [text.encode("latin-1") for text in found] == [rights, lens]
        assert (after.size, after.getexif().get(274, 1)) == (clean.shape, 1)


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *(("a.webp", mode) for mode in ("RGB", "RGBA")),
        *(("a.bmp", mode) for mode in ("1", "L", "P", "RGB")),
        ("a.pgm", "L"),
        ("a.ppm", "RGB"),
    ],
)
def test_webp_bmp_and_pgm_come_back_as_themselves(clean, capsys, name, mode):
    colour = Image.fromarray(np.dstack([clean, clean[::-1], clean // 2, ~clean]))
    source = colour if mode == "RGBA" else colour.convert("RGB").convert(mode)
    source.save(name, lossless=True, exact=True)
    assert copy(name, "-o", "out") == copy(name, "-o", "out") == 0
    assert capsys.readouterr().out.splitlines() == [f"out/{name}", f"out/{name} is up to date"]
    expected = source.convert({"1": "L", "P": "RGB"}.get(mode, mode))
    assert_array_equal(pages(f"out/{name}")[0], expected)


def test_a_webp_keeps_its_metadata_and_an_animated_one_is_refused(clean, capsys):
    picture, exif = Image.fromarray(np.dstack([clean] * 3)), Image.Exif()
    exif[274], exif[271] = 8, "Maker"
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture.save("a.webp", exif=exif, xmp=XMP, icc_profile=profile)
    assert copy("a.webp", "-o", "b.webp") == 0
    with Image.open("b.webp") as after:
        kept = after.getexif()[271], after.info["xmp"], after.info["icc_profile"], after.size
    assert kept == ("Maker", XMP, profile, clean.shape)
    picture.save("c.webp", save_all=True, append_images=[picture.rotate(9)])
    assert refused(capsys, copy("c.webp"), "animated")


@pytest.mark.parametrize("magic", ["P2", "P5", "P6"])
def test_a_deep_pgm_keeps_its_counts(clean, magic):
    counts = (np.dstack([clean] * 3) if magic == "P6" else clean) * np.uint16(16)
    body = (
        " ".join(map(str, counts.flat)).encode()
        if magic == "P2"
        else counts.astype(">u2").tobytes()
    )
    Path("a.pgm").write_bytes(f"{magic}\r\n# camera 2\r\n160 128\n4095\n".encode() + body)
    assert copy("a.pgm", "-o", "b.pgm") == copy("a.pgm", "-o", "b.npy") == 0
    assert_array_equal(np.load("b.npy"), counts, strict=True)
    assert_array_equal(pages("b.pgm"), pages("a.pgm"))
    assert b"# camera 2" in Path("b.pgm").read_bytes()[:20]

"""OME data sets that span many files, and opening a TIFF so that none of them goes amiss."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from .. import ome_xml
from ..damage import UnreadableError
from .checks import check_declared

_MOST_NAMES = 3
_SCANIMAGE_LINKS_UP_TO = 2**31
"""Beyond this many bytes, the pages of its classic TIFF point to the wrong places."""


def description(path: Path) -> tuple[Path, str]:
    """Return the file that holds the OME-XML for `path`, and that XML if there is any."""
    xml = _own_xml(path)
    pointer = _parsed(xml).find("{*}BinaryOnly") if "BinaryOnly" in xml else None
    if pointer is None:
        return path, xml
    holder = _beside(path, pointer.get("MetadataFile", ""))
    if not holder.is_file():
        raise UnreadableError(f"its description, {holder.name}, is missing")
    return holder, _own_xml(holder)


def _own_xml(path: Path) -> str:
    status = path.stat()
    return _read_xml(path.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _read_xml(path: Path, modified: int, size: int) -> str:
    if path.suffix.lower() == ".ome":
        return path.read_text(encoding="utf-8-sig", errors="replace")
    with tifffile.TiffFile(path) as file:
        return str(file.ome_metadata or "")


def _parsed(xml: str) -> Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return Element("OME")  # tifffile reads the pages as they come, and complains


def _beside(path: Path, name: str) -> Path:
    return path.parent / PureWindowsPath(name).as_posix()


def _references(holder: Path, root: Element) -> list[tuple[Element, Path]]:
    """Pair each run of planes with its file. A file that was renamed still means itself."""
    runs = [(run, run.find("{*}UUID")) for run in root.findall(".//{*}TiffData")]
    names = {uuid.get("FileName") for _, uuid in runs if uuid is not None}
    alone = len(names) == 1 and "UUID" not in root.attrib and holder.suffix.lower() != ".ome"
    return [
        (run, holder)
        if uuid is None or alone or (uuid.text or "").strip() == root.get("UUID")
        else (run, _beside(holder, uuid.get("FileName", holder.name)))
        for run, uuid in runs
    ]


def members(path: Path) -> list[Path]:
    holder, xml = description(path)
    return list(dict.fromkeys([holder, *(file for _, file in _references(holder, _parsed(xml)))]))


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open the data set that `path` belongs to."""
    holder, xml = description(path)
    root = _parsed(xml)
    references = _references(holder, root)
    files = list(dict.fromkeys(file for _, file in references))
    if missing := [file.name for file in files if not file.is_file()]:
        more = f" and {len(missing) - _MOST_NAMES} more" * (len(missing) > _MOST_NAMES)
        raise UnreadableError(f"its data set lacks {', '.join(missing[:_MOST_NAMES])}{more}")
    # Micro-Manager's own index knows no calibration, and its OME-XML does.
    options: dict[str, Any] = {"is_mmstack": False} if references else {}
    if references:
        path = files[0]
        root.attrib.pop("UUID", None)
        for run, file in references:
            run[:] = [] if file == path else [_naming(run, file, path)]
        options["omexml"] = ome_xml.xml_bytes(root).decode()
    with tifffile.TiffFile(path, **options) as file:
        check_declared(file, xml)
        corrections = _corrections(file)
        if not corrections:
            yield file
            return
    with tifffile.TiffFile(path, **corrections) as file:
        yield file


def _corrections(file: Any) -> dict[str, Any]:
    """Return the options for a file that tifffile would misread without them."""
    if _is_stack_of_pages(file):
        return {"is_shaped": False}
    if file.is_scanimage and not file.is_bigtiff:
        # tifffile works out where the frames are, and misses one that ends with the file.
        size = file.filehandle.size
        return {"is_scanimage": False} if size < _SCANIMAGE_LINKS_UP_TO else {"size": size + 1}
    return {}


def _naming(run: Element, file: Path, opened: Path) -> Element:
    name = str(file.relative_to(opened.parent) if file.parent == opened.parent else file.resolve())
    uuid = Element(run.tag.removesuffix("TiffData") + "UUID", FileName=name)
    uuid.text = name
    return uuid


def _is_stack_of_pages(file: Any) -> bool:
    """A program that appends frame by frame leaves a series for each."""
    alike = {(entry.kind, entry.shape, entry.dtype, len(entry.pages)) for entry in file.series}
    return len(file.series) > 1 and len(alike) == 1 and alike.pop()[::3] == ("shaped", 1)

"""Units of length and time, between the spellings of ImageJ, OME-TIFF and OME-Zarr."""

SYMBOLS = {
    "nanometer": "nm", "micrometer": "µm", "millimeter": "mm", "centimeter": "cm", "meter": "m",
    "inch": "in", "millisecond": "ms", "second": "s", "minute": "min", "hour": "h",
}  # fmt: skip
_NAMES = {symbol: name for name, symbol in SYMBOLS.items()} | {
    "um": "micrometer", "micron": "micrometer", "microns": "micrometer", "\\u00B5m": "micrometer",
    "\N{GREEK SMALL LETTER MU}m": "micrometer", "sec": "second", "msec": "millisecond",
}  # fmt: skip


def unit_name(written: object) -> str:
    """Return OME-Zarr's name for a unit, or nothing if it is not one that we know."""
    return str(written) if written in SYMBOLS else _NAMES.get(str(written), "")

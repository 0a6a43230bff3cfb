"""Calibration as ImageJ and instruments write it into a TIFF that has no OME-XML."""

import json
import re
from typing import Any

import numpy as np

from ..calibration import Spacing, from_resolution, mean_step, spacing_of, uneven, unit_name
from ..dataset import Series

SIGNED = {"cf": 0, "c0": -32768.0, "c1": 1.0}
"""ImageJ stores signed 16-bit values shifted, with this straight line to bring them back."""
VALUE_KEYS = ("cf", "vunit", "zeroclip", *(f"c{power}" for power in range(10)))
SHAPE_KEYS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "order")
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_MILLISECONDS_A_DAY = 86_400_000
_ZEISS_WIDTH = 1024
"""Zeiss's first pixel size is that of a picture this wide."""


def spacing(page: Any, settings: dict[str, Any]) -> Spacing:
    """`settings` are ImageJ's, or tifffile's with the same keys."""
    tagged = _RESOLUTION_UNITS.get(page.tags.valueof(296, 2))
    unit = settings.get("unit", "")
    # Micro-Manager counts pixels per centimetre under "unit=um", and ImageJ allows for it.
    in_centimeters = tagged == "cm" and unit_name(unit) == "micrometer"
    found = {}
    if "XResolution" in page.tags:
        across, down = page.resolution
        if in_centimeters:
            across, down = across / 1e4, down / 1e4
        found = from_resolution((across, down), unit or tagged)
    if "Y" in found and "yunit" in settings:
        found["Y"] = found["Y"][0], unit_name(settings["yunit"])
    return found | spacing_of(
        {
            "Z": (settings.get("spacing"), settings.get("zunit", unit)),
            "T": (settings.get("finterval"), settings.get("tunit", "s")),
        }
    )


def instrument_spacing(page: Any) -> Spacing:
    """Return what the maker's own tags say, which counts for more than the resolution."""
    if page.is_fei:
        scan = page.parent.fei_metadata.get("Scan", {})
        return spacing_of({"X": (scan.get("PixelWidth"), "m"), "Y": (scan.get("PixelHeight"), "m")})
    if page.is_sem:
        zeiss = page.parent.sem_metadata
        size = zeiss.get("ap_image_pixel_size", ())[1:]
        if len(size) != 2 and len(zeiss.get("", ())) > 3:
            size = zeiss[""][3] * _ZEISS_WIDTH / page.imagewidth, "m"
        return spacing_of(dict.fromkeys("XY", size) if len(size) == 2 else {})
    if page.is_stk:
        return _stk_spacing(page.parent.stk_metadata, page.parent.series[0].axes)
    if page.is_lsm:
        lsm = page.parent.lsm_metadata
        sizes = {axis: (lsm.get(f"VoxelSize{axis}"), "m") for axis in "XYZ"}
        period = mean_step(_lsm_times(lsm)) or lsm.get("TimeIntervall")
        steps = sizes | {"T": (period, "s")}
        return spacing_of(
            {axis: steps[axis] for axis in steps if axis in page.parent.series[0].axes}
        )
    header = dict(re.findall(r"^SI\.(\S+) = (.*)$", str(page.software), re.MULTILINE))
    volumes = header.get("hStackManager.enable") == "true" or header.get("hFastZ.enable") == "true"
    rate = header.get(f"hRoiManager.scan{'Volume' if volumes else 'Frame'}Rate", "")
    period = 1 / float(rate) if re.fullmatch(r"0*\.?0*[1-9][\d.]*", rate) else None
    depth = header.get("hStackManager.actualStackZStepSize") if volumes else None
    return spacing_of({"T": (period, "s"), "Z": (depth, "um")})


def _stk_spacing(stk: dict[str, Any], axes: str) -> Spacing:
    steps: dict[str, tuple[Any, Any]] = {}
    if stk.get("SpatialCalibration"):
        unit = stk.get("CalibrationUnits")
        steps = {axis: (stk.get(f"{axis}Calibration"), unit) for axis in "XY"}
        steps["Z"] = np.mean(stk.get("ZDistance", 0)), unit
    if "T" in axes and len(clock := stk.get("TimeCreated", ())) > 1:
        steps["T"] = np.mean(np.diff(np.asarray(clock, float)) % _MILLISECONDS_A_DAY), "ms"
    return spacing_of(steps)


def _lsm_times(lsm: dict[str, Any]) -> list[float]:
    stamps = list(lsm.get("TimeStamps", ()))
    return stamps if len(stamps) == lsm.get("DimensionTime") else []


def lsm_description(lsm: dict[str, Any], series: Series) -> dict[str, Any]:
    """Return what a `Series` holds of Zeiss's tag."""
    channels, scan = lsm.get("ChannelColors", {}), lsm.get("ScanInformation")
    names, colours = channels.get("ColorNames", ()), channels.get("Colors", ())
    fits = len(names) == len(colours) == series.side("C")
    return {
        "channel_names": tuple(names) * fits,
        "channel_colors": tuple(bytes(colour[:3]).hex().upper() for colour in colours) * fits,
        "times": uneven(_lsm_times(lsm)),
        "notes": series.notes | ({"LSM settings": json.dumps(scan, default=str)} if scan else {}),
    }


def imagej_description(settings: dict[str, Any], channels: int, steps: Spacing) -> dict[str, Any]:
    """Return what a `Series` holds of ImageJ's settings."""
    labels, tables = settings.get("Labels", ()), settings.get("LUTs", ())
    labels = [labels] if isinstance(labels, str) else labels
    tables = [tables] if isinstance(tables, np.ndarray) else tables
    line = settings.get("cf") == 0 and not is_signed(settings)
    ends = settings.get("Ranges") or [settings[key] for key in ("min", "max") if key in settings]
    ends = [end + SIGNED["c0"] * is_signed(settings) for end in ends]
    return {
        "contrast": tuple(zip(ends[::2], ends[1::2], strict=False)),
        "channel_names": tuple(labels[:channels]) if len(labels) >= channels else (),
        "channel_colors": tuple(table[:, -1].tobytes().hex().upper() for table in tables)
        if len(tables) == channels
        else (),
        "origin": {
            axis: -settings[key] * steps.get(axis, (1,))[0]
            for axis in "XYZ"
            if (key := f"{axis.lower()}origin") in settings
        },
        "value_scale": (settings.get("c0", 0), settings.get("c1", 1)) if line else None,
    }


def is_signed(settings: dict[str, Any]) -> bool:
    return all(settings.get(key) == value for key, value in SIGNED.items())


def imagej_only(settings: dict[str, Any], channels: int) -> list[str]:
    """Name what has no place outside ImageJ's own kind of TIFF."""
    labels = settings.get("Labels", ())
    present = {
        "its slice labels": len([labels] if isinstance(labels, str) else labels) > channels,
        "its ImageJ selection and overlays": {"ROI", "Overlays"} & settings.keys(),
        "its display settings": {"LUTs", "Ranges", "min"} & settings.keys(),
        "the calibration of its values": settings.get("cf", 0) != 0,
    }
    return [name for name, found in present.items() if found]

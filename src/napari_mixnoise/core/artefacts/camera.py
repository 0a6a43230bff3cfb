"""What is known of each pixel of a sensor, and its file."""

import io
import json
import os
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Mask, Region
from ..checks import check_integer
from ..compute.inpaint import inpaint
from ..lazy import lazy
from ..messages import PLACE_THE_CROP, Message
from ..named_files import Location, NamedFile, digest, write_whole

FORMAT = 1
_KEY = "mixnoise camera"
_MAPS = ("offset", "read_noise", "response", "defects")
_LARGEST_ORIGIN = 2**31


@dataclass(frozen=True, eq=False)
class Camera:
    """A sensor's fixed pattern, from `calibrate_camera`. Pass it to `denoise` as `camera`.

    Attributes
    ----------
    offset
        What each pixel reads in the dark. Like the next three it is (channel, row, column).
    read_noise
        Each pixel's standard deviation in the dark.
    response
        Each pixel's answer to light, over that of the pixels around it.
    defects
        The pixels that are hot, dead or stuck.
    origin
        The row and column of the sensor at which a cropped image starts; see `at`.
    """

    offset: Floats = field(repr=False)
    read_noise: Floats = field(repr=False)
    response: Floats = field(repr=False)
    defects: Mask = field(repr=False)
    origin: tuple[int, int] | None = None
    _file: list["CameraFile"] = field(default_factory=list, repr=False)
    """Where it was last saved or loaded, for recipes."""

    def at(self, row: int, column: int) -> "Camera":
        """Return the camera for images that were cropped, and start at this pixel of the sensor."""
        return replace(self, origin=check_origin((row, column)))

    def save(self, path: Location) -> None:
        """Write a TIFF that Fiji opens as a stack of the four maps."""
        import tifffile

        maps = np.stack([getattr(self, name) for name in _MAPS], dtype=np.float32)
        labels = [name.replace("_", " ") for name in _MAPS for _ in self.offset]
        about = {"axes": "ZCYX", "Labels": labels, "Info": json.dumps({_KEY: FORMAT})}
        tifffile.imwrite(content := io.BytesIO(), maps, imagej=True, metadata=about)
        write_whole(path, content.getvalue())
        self._file[:] = [CameraFile(CameraFile.located(path), digest(content.getvalue()))]

    @classmethod
    def load(cls, path: Location) -> "Camera":
        """Read a file that `save` wrote."""
        import tifffile

        content = CameraFile.read(path)
        try:
            with tifffile.TiffFile(io.BytesIO(content)) as file:
                version = json.loads(file.imagej_metadata["Info"])[_KEY]
                maps = file.asarray() if version == FORMAT else np.empty((4, 0, 0))
            maps = maps.reshape(len(_MAPS), -1, *maps.shape[-2:]) if maps.size else maps
            is_sound = np.isfinite(maps).all() and (maps[2] > 0).all()
        except Exception:  # a damaged TIFF can raise nearly anything
            version, is_sound = FORMAT, False
        if version != FORMAT:
            raise ValueError(
                f"{path} is a camera file of format {version}; upgrade napari-mixnoise"
            )
        if not is_sound:
            raise ValueError(f"{path} is not a camera file, or is damaged; calibrate to make one")
        file = CameraFile(CameraFile.located(path), digest(content))
        return cls(maps[0], maps[1], maps[2], maps[3] > 0, _file=[file])

    def __str__(self) -> str:
        height, width = self.offset.shape[1:]
        usable = ~self.defects
        parts = (
            f"{width} x {height} pixels",
            f"dark level {self._dark.mean():.4g} ±{self.offset[usable].std():.2g}",
            f"read noise {np.median(self.read_noise):.3g}",
            f"response ±{self.response[usable].std():.1%}" if np.ptp(self.response) else "",
            f"{self.defects.sum()} defects",
        )
        return ", ".join(filter(None, parts))

    def fitted(self, shape: tuple[int, ...]) -> "Camera":
        """Return the part under a plane of (channel, row, column), or say why there is none."""
        channels, height, width = self.offset.shape
        top, left = self.origin or (0, 0)
        if channels not in (1, shape[0]):
            raise ValueError(f"the camera has {channels} channels, but the image has {shape[0]}")
        fits = top + shape[1] <= height and left + shape[2] <= width
        if not fits or (self.origin is None and shape[1:] != (height, width)):
            where = f" from row {top} and column {left}" if self.origin else ""
            misfit = (
                f"the camera has {height} rows of {width} pixels, but the image has {shape[1]} of "
                f"{shape[2]}{where}; "
            )
            raise ValueError(Message(misfit, PLACE_THE_CROP if fits else "calibrate this camera"))
        return self.part(np.s_[top : top + shape[1]], np.s_[left : left + shape[2]])

    def part(self, rows: slice | Array, columns: slice | Array) -> "Camera":
        part = Camera(*(getattr(self, name)[:, rows][..., columns] for name in _MAPS))
        vars(part)["_dark"] = self._dark
        return part

    def corrected(self, values: Array, region: Region, is_mosaic: bool) -> Array:
        """Even out the `region` of a plane of floats. Its units and mean dark level stay."""
        values = (values - self.offset[:, *region]) / self.response[:, *region] + self._dark
        defects, step = np.broadcast_to(self.defects[:, *region], values.shape), 1 + is_mosaic
        for channel, row, column in np.ndindex(len(values), step, step):
            lattice, holes = (maps[channel, row::step, column::step] for maps in (values, defects))
            if holes.any():
                lattice[:] = inpaint(lattice, holes & ~np.isnan(lattice))
        return np.asarray(values)

    def excess_variance(self, region: Region) -> Floats:
        """Return each pixel's read variance less the mean, once it is corrected."""
        variance = np.square(self.read_noise[:, *region] / self.response[:, *region])
        return np.where(self.defects[:, *region], 0, variance - self._variance)

    @lazy
    def _dark(self) -> Floats:
        return np.asarray(
            self.offset.mean((1, 2), keepdims=True, where=~self.defects, dtype=float), "f4"
        )

    @lazy
    def _variance(self) -> Floats:
        return np.asarray(
            np.square(self.read_noise).mean((1, 2), keepdims=True, where=~self.defects)
        )


@dataclass(frozen=True)
class CameraFile(NamedFile):
    """A camera as a recipe names it."""

    origin: tuple[int, int] | None = None

    kind = "camera"

    def fitted(self, shape: tuple[int, ...]) -> Camera:
        camera = _loaded(self.path, self.modified)
        self.check_unchanged(camera._file[0].sha256)
        return replace(camera, origin=self.origin).fitted(shape)


@lru_cache(2)
def _loaded(path: str, modified: int) -> Camera:
    return Camera.load(path)


def check_camera(camera: Any) -> Camera | CameraFile | None:
    """Take a camera, a path, or what `stored` returns."""
    if isinstance(camera, str | os.PathLike):
        camera = {"path": camera}
    if isinstance(camera, dict) and {"path"} <= camera.keys() <= {"path", "sha256", "origin"}:
        path, origin = CameraFile.located(camera["path"]), camera.get("origin")
        sha256 = camera.get("sha256") or Camera.load(path)._file[0].sha256
        return CameraFile(path, str(sha256), None if origin is None else check_origin(origin))
    if camera is None or isinstance(camera, Camera | CameraFile):
        return camera
    raise TypeError(f"camera must be a Camera or the path of its file, got {camera!r}")


def stored(camera: Camera | CameraFile) -> dict[str, Any]:
    """Name a camera in plain data."""
    if isinstance(camera, Camera) and not camera._file:
        raise ValueError("a recipe names a camera by its file; save the camera first")
    file = camera._file[0] if isinstance(camera, Camera) else camera
    placed = {"origin": list(camera.origin)} if camera.origin else {}
    return {"path": file.path, "sha256": file.sha256} | placed


def check_origin(origin: Any) -> tuple[int, int]:
    if not isinstance(origin, list | tuple) or len(origin) != 2:
        raise ValueError(f"a camera's origin must be a row and a column, got {origin!r}")
    row, column = (check_integer("origin", at, 0, _LARGEST_ORIGIN) for at in origin)
    return row, column

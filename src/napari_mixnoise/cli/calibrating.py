"""`mixnoise calibrate`: a camera file, from dark and flat frames."""

from argparse import Namespace
from pathlib import Path

from ..batch.inputs import find_files
from ..core.operations.calibration import calibrate_camera
from ..files.cameras import check_camera_name, is_camera, save_camera
from ..files.frames import read_planes
from .options import UsageError, check_free
from .reporting import say


def calibrate(options: Namespace) -> int:
    output: Path = options.output
    darks, flats = (_files(patterns, output) for patterns in (options.inputs, options.flats))
    if not darks:
        raise UsageError(f"{output} is a camera file, and holds no dark frames")
    check_camera_name(output, [*darks, *flats])
    check_free(output, options)
    stacks = [read_planes(paths, options.axes) for paths in (darks, flats) if paths]
    camera = calibrate_camera(*stacks, channel_axis=1)
    save_camera(camera, output)
    say(f"{output}: {camera}")
    print(output)
    return 0


def _files(patterns: list[str] | None, output: Path) -> list[Path]:
    """An earlier calibration may lie among the frames."""
    paths = find_files(patterns) if patterns else []
    return [path for path in paths if not path.samefile(output)] if is_camera(output) else paths

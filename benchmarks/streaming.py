"""Run the command line on a volume and on one ten times as deep. Print time and peak memory."""

import argparse
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr
from skimage import data

import napari_mixnoise as mn

CASES = {
    "zarr": ("zarr", "denoise --method pwmf"),
    "tiff": ("tif", "denoise --method pwmf"),
    "default": ("tif", "denoise"),
    "along": ("tif", "denoise --along z"),
    "repair": ("tif", "repair --along z"),
    "still": ("tif", "repair --along z --still"),
}
GROWTH = 10
_CHUNK = (8, 512, 512)


def planes(count, side):
    """Yield one scene, with noise of its own in each plane."""
    scene = np.pad(data.camera(), (0, side), "reflect")[:side, :side] * np.uint16(12) + 500
    for seed in range(count):
        yield mn.add_noise(scene, sigma=100, impulse=0.001, rng=seed)


def write_volume(path, count, side):
    shape, source = (count, side, side), planes(count, side)
    if path.suffix == ".tif":
        tifffile.imwrite(
            path,
            source,
            shape=shape,
            dtype="u2",
            photometric="minisblack",
            metadata={"axes": "ZYX"},
        )
        return
    volume = zarr.create_array(path, shape=shape, chunks=_CHUNK, dtype="u2")
    for start in range(0, count, _CHUNK[0]):
        stop = min(start + _CHUNK[0], count)
        volume[start:stop] = [next(source) for _ in range(start, stop)]


def measure(command, source):
    """Return the seconds and the peak of resident bytes."""
    with tempfile.TemporaryDirectory() as output:
        words = [sys.executable, "-m", "napari_mixnoise.cli", *command.split(), source]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen([*words, "-o", f"{output}/"], stdout=subprocess.DEVNULL)
        while run.poll() is None:
            peak = max(peak, run.memory_info().rss)
            time.sleep(0.02)
        seconds = time.perf_counter() - start
    if run.returncode:
        sys.exit(f"mixnoise {command} failed")
    return seconds, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"Some of {', '.join(CASES)}. By default all.")
    parser.add_argument("--planes", type=int, default=24, help="Of the smaller volume.")
    parser.add_argument("--side", type=int, default=2048, help="Of a plane, in pixels.")
    parser.add_argument("--threads", type=int, default=2, help="Memory grows with them.")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    counts = options.planes, GROWTH * options.planes
    sizes = [f"{2 * count * options.side**2 / 1e9:.2g} GB" for count in counts]
    print(f"| command | input | {' | '.join(sizes)} | times as long | times the memory |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:

        def volume(kind, count):
            if not (path := Path(scratch, f"{count}.{kind}")).exists():
                write_volume(path, count, options.side)
            return path

        for kind, command in (CASES[name] for name in options.cases or CASES):
            run = partial(measure, f"{command} --threads {options.threads}")
            run(volume(kind, 2))  # compiles
            small, large = (run(volume(kind, count)) for count in counts)
            cells = [f"{seconds:.0f} s, {peak / 1e6:.0f} MB" for seconds, peak in (small, large)]
            cells += [f"{ratio:.1f}" for ratio in np.divide(large, small)]
            print(f"| `{command}` | {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

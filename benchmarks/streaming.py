"""Stream Zarr volumes of 0.2 and 2 GB through `pwmf`, and print the time and the peak memory."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import zarr
from skimage import data

import napari_mixnoise as mn


def stream(folder, planes):
    source = Path(folder, f"{planes}.zarr")
    plane = mn.add_noise(
        np.tile(data.camera(), (4, 4)) * np.uint16(16), sigma=150, impulse=0.02, rng=0
    )
    volume = zarr.create_array(
        source, shape=(planes, *plane.shape), chunks=(8, 512, 512), dtype=plane.dtype
    )
    for start in range(0, planes, 8):
        volume[start : start + 8] = [np.roll(plane, 99 * z, 1) for z in range(start, start + 8)]
    command = [sys.executable, "-m", "napari_mixnoise.cli", "denoise", source, "--method", "pwmf"]
    start, peak = time.perf_counter(), 0
    run = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while run.poll() is None:
        peak = max(peak, run.memory_info().rss)
        time.sleep(0.02)
    seconds = time.perf_counter() - start
    if run.returncode:
        sys.exit("The command failed.")
    print(f"{volume.nbytes / 1e9:.2f} GB: {seconds:.0f} s, at most {peak / 1e6:.0f} MB resident")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for count in (24, 240):
            stream(scratch, count)

"""Memory grows with the tiles that are under way, and so does the wait after Ctrl-C."""

import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import dask
import numpy as np
import pytest
from commands import median, refused

import napari_mixnoise as mn
from napari_mixnoise.core.tile import TILE
from napari_mixnoise.files import arrays


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("threads", [1, 3])
def test_no_more_tiles_are_under_way_than_threads_were_asked_for(threads, monkeypatch):
    under_way, counts = set(), []

    def run(tile, setup):
        under_way.add(threading.get_ident())
        time.sleep(0.05)
        counts.append(len(under_way))
        under_way.remove(threading.get_ident())
        return tile[1:-1, 1:-1]

    monkeypatch.setitem(mn.FILTERS, "median", replace(mn.FILTERS["median"], run=run))
    np.save("a.npy", np.random.default_rng(0).integers(0, 255, (600, 2100), np.uint8))
    with dask.config.set(num_workers=8):  # as on a larger machine
        assert median("a.npy", "--threads", threads, "--search-size", 3) == 0
    assert min(threads, 2) <= max(counts) <= threads


@pytest.fixture
def ctrl_c_interrupts():
    """A shell's background job, as on a CI server, starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_interrupts")
def test_ctrl_c_stops_the_pieces_under_way(monkeypatch):
    tiles = []

    def run(tile, setup):
        tiles.append(tile)
        if len(tiles) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.5)
        return tile[1:-1, 1:-1]

    monkeypatch.setattr(arrays, "SLAB_BYTES", 20_000)
    monkeypatch.setitem(mn.FILTERS, "median", replace(mn.FILTERS["median"], run=run))
    np.save("a.npy", np.random.default_rng(0).integers(0, 255, (1024, 1024), np.uint8))
    assert median("a.npy", "--search-size", 3, "--threads", 2) == 130
    begun = len(tiles)
    time.sleep(1)
    assert len(tiles) == begun < 1024**2 / np.prod(TILE)
    assert [path.name for path in Path().iterdir()] == ["a.npy"]


@pytest.mark.parametrize("count", [0, -1, "many"])
def test_a_bad_count_of_threads_is_refused(count, capsys):
    assert refused(capsys, median("a.npy", "--threads", count), "at least 1")

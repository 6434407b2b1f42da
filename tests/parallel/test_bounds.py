"""What keeps memory and cores in bounds, counted rather than timed."""

import importlib
import pkgutil
import threading
import weakref

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numba.core.dispatcher import Dispatcher

import xr_tropo
from xr_tropo.simulate import Simulation


def toy_cube(tiles, dates, read_tile=np.copy, prepare=lambda block: block):
    """Like a real cube: each chunk needs a tile of the scene and the field of its dates."""
    scene = da.zeros((2, 2 * tiles), chunks=2).map_blocks(read_tile, meta=np.empty((0, 0)))
    fields = da.zeros((dates, 1, 1), chunks=8).map_blocks(prepare, meta=np.empty((0, 0, 0)))
    times = xr.date_range("2021", periods=dates)
    return xr.Dataset({"ztd": (("time", "y", "x"), fields + scene)}, {"time": times})


def test_tiles_do_not_pile_up_while_a_field_is_prepared():
    alive, counts, prepared, enough = [], [], [], threading.Event()

    def read_tile(block):
        tile = block.copy()
        alive.append(weakref.ref(tile))
        counts.append(sum(each() is not None for each in alive))
        if counts[-1] > 32:
            enough.set()
        return tile

    def prepare(block):
        prepared.append(block)
        enough.wait(0.5)  # time for the other thread to read whatever it may
        return block

    with dask.config.set(num_workers=2):
        toy_cube(100, 1, read_tile, prepare).tropo.to_zarr({})
    assert len(counts) == 100
    assert max(counts) <= 32
    assert len(prepared) == 1  # handed on from batch to batch


def test_a_batch_costs_only_its_own_tasks(monkeypatch):
    visited, dependencies = [], dask.core.get_dependencies
    monkeypatch.setattr(
        dask.core, "get_dependencies", lambda *args: visited.append(1) or dependencies(*args)
    )
    counts = []
    with dask.config.set(num_workers=1):
        for tiles in (16, 160):
            visited.clear()
            toy_cube(tiles, 1).tropo.to_zarr({})
            counts.append(len(visited))
    assert counts[1] < 15 * counts[0]  # it would be 100 times, were the whole graph walked


@pytest.mark.parametrize("source", ["stations", "era5", "fusion"])
def test_the_graph_holds_no_scene_and_no_model_in_each_task(source, no_compute):
    simulation = Simulation(2)
    keywords = {"source": simulation.weather() if source == "era5" else simulation.stations(40)}
    if source == "fusion":
        keywords["gnss"] = simulation.gnss(40)

    def size(pixels):
        with no_compute():
            scene = simulation.dem(pixels, spacing=30)
            ztd = scene.tropo.zenith_delay(time=simulation.times, **keywords)["ztd"].data
        # Each on its own, as a scheduler sends them: pickled together, copies would be shared.
        return sum(len(cloudpickle.dumps(task)) for task in dict(ztd.dask).values())

    small, large = size(4096), size(8192)
    assert (large - small) / (64 - 16) < 12_000  # bytes for a tile of 4 MB


def test_every_kernel_releases_the_gil_and_starts_no_threads():
    names = [each.name for each in pkgutil.walk_packages(xr_tropo.__path__, "xr_tropo.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    kernels = {v for module in modules for v in vars(module).values() if isinstance(v, Dispatcher)}
    assert kernels
    for kernel in kernels:
        assert kernel.targetoptions["nogil"], kernel
        assert not kernel.targetoptions.get("parallel"), kernel

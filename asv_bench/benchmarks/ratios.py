"""Speed against what cannot be beaten, and against plain code, each pair timed in one run."""

import itertools
import os
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import numpy as np
from zarr.codecs import BloscCodec

from xr_tropo.simulate import Simulation

from . import QUICK, california, reported
from .inputs import SAMPLED, Frame
from .jobs import prepare, run
from .plain import per_pixel_ztd

SIZE, DATES, REPEATS = (96, 3, 1) if QUICK else (2048, 31, 2)
# A quarter of a frame, where reading the weather and building the graph no longer dominate.
LARGE = 2 * SIZE
NETWORKS = ["simulated", *(california.SCENES if california.FOLDER else ())]


def best_times(**contenders):
    """The shortest time of each. They take turns, so that a busy spell hits them alike.

    Each runs twice in a turn. A virtual machine hands idle memory back to its host, and whoever
    touches it next would pay several times the cost of the job.
    """
    seconds = dict.fromkeys(contenders, np.inf)
    for _ in range(REPEATS):
        for (name, contender), _ in itertools.product(contenders.items(), range(1 if QUICK else 2)):
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                contender(Path(folder))
                seconds[name] = min(seconds[name], time.perf_counter() - start)
    return seconds


def against_plain(folder, network="simulated"):
    """The paper's model with one of `NETWORKS`, against `per_pixel_ztd`."""
    if network == "simulated":
        frame = Frame(folder, SIZE, DATES)
        scene, stations, times = frame.scene().persist(), Simulation(DATES).stations(), frame.times
    else:
        scene, stations, times = california.inputs(network, SIZE, DATES)
    ztd = scene.tropo.zenith_delay(stations, time=times, model="volkova2025")["ztd"]
    start = time.perf_counter()
    expected = per_pixel_ztd(scene, stations, times)
    plain = time.perf_counter() - start
    difference = float(np.abs(ztd.values - expected).max())
    if not difference < 0.5e-3:
        raise AssertionError(f"the two differ by {difference} m")
    ours = best_times(ours=lambda _: ztd.compute())["ours"]
    return {"plain": plain, "ours": ours, "difference": difference}


def against_floors(source, folder):
    """Seconds to compute and write `ztd`, beside those to fill an array and write a ready one."""
    frame = Frame(folder, LARGE, DATES)
    scene, keywords = frame.arguments(source, frame.scene().persist())
    cube = scene.tropo.zenith_delay(**keywords)[["ztd"]]
    ready, ztd = cube.persist(), cube["ztd"].data
    filled = da.map_blocks(_fill, chunks=ztd.chunks, meta=ztd._meta)
    return best_times(
        compute=lambda _: ztd.compute(),
        fill=lambda _: filled.compute(),
        compute_write=lambda path: cube.tropo.to_zarr(path, progress=False),
        write=lambda path: ready.tropo.to_zarr(path, progress=False),
        xarray_write=lambda path: _write_with_xarray(ready, path),
    )


def with_workers(scheduler, folder):
    """Seconds from stations to a store with one worker and with two, of one thread each."""
    job = prepare("stations", Frame(folder, LARGE, DATES))
    seconds = {}
    for count in (1, 2):
        # A cluster leaves its malloc settings in the environment, where later jobs would find them.
        with mock.patch.dict(os.environ), _workers(scheduler, count):
            seconds[count] = min(run(job, folder)[0] for _ in range(REPEATS + 1))
    return seconds


def _workers(scheduler, count):
    if scheduler == "threads":
        return dask.config.set(num_workers=count)
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "timeout": 60}
    return Client(n_workers=count, threads_per_worker=1, **local)


def _fill(block_info=None):
    return np.full(block_info[None]["chunk-shape"], 2.3, np.float32)


def _write_with_xarray(cube, path):
    codec = BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")
    encoding = {"chunks": (1, *cube["ztd"].data.chunksize[1:]), "compressors": [codec]}
    with warnings.catch_warnings(action="ignore"):
        cube.to_zarr(path, encoding={"ztd": encoding})


class AgainstPlain:
    params = (NETWORKS,)
    param_names = ("network",)
    timeout = 900

    def track_speedup(self, network):
        seconds = against_plain(".", network)
        return seconds["plain"] / seconds["ours"]

    track_speedup.unit = "ratio"


class AgainstFloors:
    params = (reported(SAMPLED),)
    param_names = ("source",)
    timeout = 1800

    def setup_cache(self):
        return {source: against_floors(source, ".") for source in SAMPLED}

    def track_compute_over_fill(self, seconds, source):
        return seconds[source]["compute"] / seconds[source]["fill"]

    def track_compute_and_write_over_write(self, seconds, source):
        return seconds[source]["compute_write"] / seconds[source]["write"]

    def track_compute_and_write_over_xarray(self, seconds, source):
        return seconds[source]["compute_write"] / seconds[source]["xarray_write"]

    track_compute_over_fill.unit = "ratio"
    track_compute_and_write_over_write.unit = track_compute_and_write_over_xarray.unit = "ratio"


class TwoWorkers:
    params = (["threads", "cluster"],)
    param_names = ("scheduler",)
    timeout = 900

    def track_speedup(self, scheduler):
        seconds = with_workers(scheduler, ".")
        return seconds[1] / seconds[2]

    track_speedup.unit = "ratio"

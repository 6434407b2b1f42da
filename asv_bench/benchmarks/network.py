"""Fusion with a dense GNSS network, onto a scene that spans it."""

import time

import numpy as np
import xarray as xr

from xr_tropo.simulate import Simulation

from . import QUICK, reported

SIZE, DATES, SITES = (96, 3, 30) if QUICK else (2048, 31, 1190)
BACKGROUNDS = ["none", "stations", "era5"]


def measure(background):
    """Seconds from the tables to `ztd`, and its largest difference from direct evaluation."""
    simulation = Simulation(DATES)
    make = {"none": lambda: None, "stations": simulation.stations, "era5": simulation.weather}
    keywords = {"source": make[background](), "gnss": simulation.gnss(SITES)}
    scene = simulation.dem(SIZE).persist()

    def ztd(ds):
        return ds.tropo.zenith_delay(time=simulation.times, **keywords)["ztd"].compute()

    start = time.perf_counter()
    grid = ztd(scene)
    seconds = time.perf_counter() - start
    rows, columns = np.random.default_rng(0).integers(SIZE, size=(2, 500))
    at = {"y": xr.DataArray(rows, dims="point"), "x": xr.DataArray(columns, dims="point")}
    points = scene.compute().isel(at).drop_vars("spatial_ref").rename(y="lat", x="lon")
    difference = np.abs(ztd(points).values - grid.isel(at).values).max()
    return {"seconds": seconds, "difference": float(difference)}


class DenseNetwork:
    params = (reported(BACKGROUNDS),)
    param_names = ("background",)
    timeout = 900

    def setup_cache(self):
        return {background: measure(background) for background in BACKGROUNDS}

    def track_time(self, figures, background):
        return figures[background]["seconds"]

    def track_difference(self, figures, background):
        return 1000 * figures[background]["difference"]

    track_time.unit, track_difference.unit = "seconds", "mm"

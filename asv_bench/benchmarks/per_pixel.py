"""``zenith_delay()`` on weather that is given at every pixel, beside what a user would type."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo  # noqa: F401  (adds .tropo)

from . import QUICK
from .ratios import best_times

SIZE, DATES, TILE = (64, 2, 32) if QUICK else (2048, 8, 1024)
LEVELS = np.r_[1, 2, 3, 5, 7, 10, 20, 30, 50, 70, 100:250:25, 250:750:50, 750:1001:25].astype("f4")


def simulated(size, dates):
    """Rough ground, and noise from 0 to 1 along time."""
    random = np.random.default_rng(0)
    coords = {
        "time": pd.date_range("2021-04-11T19:00", periods=dates, freq="12D"),
        "lat": np.linspace(57, 55, size),
        "lon": np.linspace(159, 162, size),
    }
    ground = 3000 * random.random((size, size), "f4") ** 2
    noise = xr.DataArray(random.random((dates, size, size), "f4"), coords)
    return xr.Dataset({"elevation": (("lat", "lon"), ground)}, coords), noise


def surface_weather():
    ds, noise = simulated(SIZE, DATES)
    ds["pressure"] = ((1000 + 20 * noise) * np.exp(-ds.elevation / 8400)).assign_attrs(units="hPa")
    ds["temperature"] = (30 * noise - 5 - 0.0065 * ds.elevation).assign_attrs(units="degC")
    ds["relative_humidity"] = (30 + 60 * noise).assign_attrs(units="%")
    return ds.chunk(time=1, lat=TILE, lon=TILE).persist()


def weather_on_levels():
    ds, noise = simulated(SIZE // 4, DATES)
    hpa = xr.DataArray(LEVELS, {"level": ("level", LEVELS, {"units": "hPa"})})
    height = 7500 * np.log(1013 / hpa) + 50 * noise
    ds["z"] = (9.81 * height).assign_attrs(units="m2 s-2")
    ds["t"] = np.maximum(285 + 5 * noise - 0.0065 * height, 217).assign_attrs(units="K")
    ds["q"] = ((0.004 + 0.004 * noise) * (hpa / 1000) ** 3).assign_attrs(units="kg/kg")
    ds = ds.transpose("time", "level", ...).map(lambda each: each.astype("f4", order="C"))
    return ds.chunk(time=1, lat=TILE // 4, lon=TILE // 4).persist()


def papers_formula(ds):
    """Equations 3, 4, 7 and 8 of Volkova et al. (2025)."""
    saturation = 6.1078 * np.exp(17.27 * ds.temperature / (ds.temperature + 237.3))
    wet = (0.005 + 1255 / (ds.temperature + 273.15)) * saturation * ds.relative_humidity / 100
    return 2.273e-3 * ds.pressure + 2.277e-3 * wet


def against_plain():
    """Seconds for each job, from chunks in memory to chunks in memory."""
    surface, levels = surface_weather(), weather_on_levels()
    jobs = {
        "formula": lambda: papers_formula(surface),
        "paper": lambda: surface.tropo.zenith_delay(model="volkova2025").ztd,
        "default": lambda: surface.tropo.zenith_delay().ztd,
        "sum": lambda: (levels.z + levels.t + levels.q).sum("level"),
        "levels": lambda: levels.tropo.zenith_delay().ztd,
    }
    difference = float(abs(jobs["paper"]() - jobs["formula"]()).max())
    if not difference < 0.05e-3:
        raise AssertionError(f"the two differ by {difference} m")
    return best_times(**{name: lambda _, job=job: job().persist() for name, job in jobs.items()})


def tasks_a_chunk():
    """Beyond those that make the weather, for 20,000² pixels and 300 dates."""
    size, dates = (4096, 3) if QUICK else (20_000, 300)
    axes = {"lat": np.linspace(57, 55, size), "lon": np.linspace(159, 162, size)}
    ds = xr.Dataset(coords={"time": pd.date_range("2021", periods=dates), **axes})
    for name, value in {"pressure": 1000, "temperature": 10, "relative_humidity": 60}.items():
        ds[name] = (
            tuple(ds.dims),
            da.full(tuple(ds.sizes.values()), value, dtype="f4", chunks=(1, 1024, 1024)),
        )
    ztd = ds.tropo.zenith_delay().ztd.data
    return (len(ztd.dask) - len(ds.__dask_graph__())) / ztd.npartitions


class PerPixel:
    timeout = 600

    def setup_cache(self):
        return against_plain()

    def track_speed_of_the_papers_model_against_its_formula(self, seconds):
        return seconds["formula"] / seconds["paper"]

    def track_speed_of_the_default_model_against_that_formula(self, seconds):
        return seconds["formula"] / seconds["default"]

    def track_cost_of_levels_against_their_sum(self, seconds):
        return seconds["levels"] / seconds["sum"]

    def track_tasks_a_chunk(self, _):
        return tasks_a_chunk()

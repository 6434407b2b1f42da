"""What tracing rays costs beside the zenith delay of the same scene, timed in one run."""

import numpy as np
import xarray as xr

from . import reported
from .inputs import Frame
from .ratios import DATES, SIZE, best_times

CASES = ("numbers", "rasters", "fine model")
_FINE = 0.027  # degrees: the 3 km of HRRR


def against_zenith(case, folder):
    """Seconds to compute ``ztd`` alone and the traced delay, and the error of the lattice."""
    frame = Frame(folder, SIZE, DATES)
    scene, weather = frame.scene().persist(), frame.era5()
    if case == "fine model":
        weather = _finer(weather, scene)
    scene = scene.assign(incidence=39.0, azimuth=260.0) if case == "numbers" else _swath(scene)
    ztd = scene.tropo.zenith_delay(weather, time=frame.times)["ztd"]
    slant = scene.tropo.trace_delay(weather, time=frame.times)
    seconds = best_times(zenith=lambda _: ztd.compute(), traced=lambda _: slant.compute())

    rows, columns = np.random.default_rng(0).integers(SIZE, size=(2, 2000))
    some = {"y": xr.Variable("point", rows), "x": xr.Variable("point", columns)}
    each = scene.compute().isel(some).tropo.trace_delay(weather, time=frame.times)
    return seconds | {"difference": float(np.nanmax(abs(slant.compute().isel(some) - each)))}


def _swath(scene):
    """Angles at every pixel, which change across 250 km as those of Sentinel-1 do."""
    across = xr.zeros_like(scene["elevation"]).drop_attrs() + (scene["x"] - scene["x"][0]) / 250e3
    across = across.astype("f4")
    return scene.assign(incidence=30 + 16 * across, azimuth=259 + 2 * across).persist()


def _finer(weather, scene):
    west, south, east, north = scene.rio.transform_bounds(4326)
    lat, lon = np.arange(south - 0.3, north + 0.3, _FINE), np.arange(west - 0.6, east + 0.6, _FINE)
    return weather.compute().interp(latitude=lat, longitude=lon).astype("f4").chunk(time=1)


class AgainstZenith:
    params = (reported(CASES),)
    param_names = ("case",)
    timeout = 900

    def track_traced_over_zenith(self, case):
        seconds = against_zenith(case, ".")
        return seconds["traced"] / seconds["zenith"]

    track_traced_over_zenith.unit = "ratio"

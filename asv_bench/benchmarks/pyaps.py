"""From GRIB files to maps of delay, beside PyAPS on the same files and pixels."""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

import xr_tropo as xt
from xr_tropo.simulate import Simulation

from . import QUICK, reported

SIZE, REPEATS = (96, 1) if QUICK else (4096, 3)
GEOMETRIES, DATES = ("map", "radar"), (1, 2, 8)


def write_grib(folder, dates):
    """A file a date, as MintPy downloads ERA5: GRIB 1, 16 bits, the levels from the top down."""
    import eccodes

    weather = Simulation(1).weather().isel(valid_time=0).sortby("pressure_level")
    lat, lon = weather["latitude"].values, weather["longitude"].values
    message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib1")
    grid = {"Ni": lon.size, "Nj": lat.size, "bitsPerValue": 16}
    for name, step, axis in (("latitude", "j", lat), ("longitude", "i", lon)):
        grid[f"{name}OfFirstGridPointInDegrees"] = axis[0]
        grid[f"{name}OfLastGridPointInDegrees"] = axis[-1]
        grid[f"{step}DirectionIncrementInDegrees"] = abs(axis[1] - axis[0])
    eccodes.codes_set_key_vals(message, grid)
    paths = [Path(folder) / f"simulated_202101{day + 1:02}.grb" for day in range(dates)]
    for path in paths:
        with path.open("wb") as file:
            for level in weather["pressure_level"].values:
                for name in "ztq":
                    keys = {"shortName": name, "level": int(level), "dataDate": int(path.stem[-8:])}
                    eccodes.codes_set_key_vals(message, keys)
                    values = weather[name].sel(pressure_level=level).values
                    eccodes.codes_set_values(message, values.ravel().astype(float))
                    eccodes.codes_write(message, file)
    return paths


def pixels(geometry):
    """Heights, and latitude and longitude for each: 30 m apart, and askew for a radar."""
    dem = Simulation().dem(SIZE, spacing=30)["elevation"].compute()
    lat, lon = np.meshgrid(dem["y"], dem["x"], indexing="ij")
    if geometry == "radar":
        north, east = lat - lat.mean(), lon - lon.mean()
        lat, lon = lat + 0.1 * east, lon - 0.3 * north + 2e-5 * dem.values
    return dem.values, lat, lon


def run_pyaps(geometry, path):
    import pyaps3

    height, lat, lon = pixels(geometry)
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        ztd = pyaps3.PyAPS(str(path), dem=height, lat=lat, lon=lon, inc=0.0).getdelay()
        seconds.append(time.perf_counter() - start)
    return min(seconds), ztd


def against_pyaps(geometry):
    """Seconds a date for PyAPS, which takes one at a time, and for stacks of each length here."""
    height, lat, lon = pixels(geometry)
    image = geometry == "radar"
    coords = {
        "lat": (("y", "x"), lat) if image else ("y", lat[:, 0]),
        "lon": (("y", "x"), lon) if image else ("x", lon[0]),
    }
    scene = xr.Dataset({"elevation": (("y", "x"), height)}, coords)
    with tempfile.TemporaryDirectory() as folder:
        paths = write_grib(folder, max(DATES))
        # PyAPS brings its own copy of ecCodes, and two in one process can crash.
        sys.path.append(str(Path(__file__).parents[1]))  # for the child to find this module
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            theirs, expected = process.submit(run_pyaps, geometry, paths[0]).result()
        seconds = {"pyaps": theirs} | dict.fromkeys(DATES, np.inf)
        for dates in sorted(DATES * (2 * REPEATS - 1)):
            start = time.perf_counter()
            ztd = scene.tropo.zenith_delay(xt.open_weather(paths[:dates]))["ztd"].values
            seconds[dates] = min(seconds[dates], (time.perf_counter() - start) / dates)
    if not np.abs(ztd[0] - expected).max() < 0.04:  # PyAPS is known to be 1 to 2 cm low
        raise AssertionError("the two did not compute the same map")
    return seconds


class AgainstPyAPS:
    params = (GEOMETRIES, reported(DATES))
    param_names = ("geometry", "dates")
    timeout = 900

    def setup_cache(self):
        return {geometry: against_pyaps(geometry) for geometry in GEOMETRIES}

    def track_speedup(self, seconds, geometry, dates):
        """At least 20 for a map, and 10 in radar geometry."""
        return seconds[geometry]["pyaps"] / seconds[geometry][dates]

    track_speedup.unit = "ratio"

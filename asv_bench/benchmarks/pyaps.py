"""From GRIB files to maps of delay, beside PyAPS on the same files and pixels.

Kyushu's two files of ERA5 and its radar geometry are in the folder that XR_TROPO_DATA names.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy
import xarray as xr

import xr_tropo as xt
from xr_tropo.simulate import Simulation

from . import QUICK, reported

SIZE, REPEATS = (96, 1) if QUICK else (4096, 3)
GEOMETRIES = ("map", "radar")
DATES = {"simulated": (1, 2, 8), "Kyushu": (1, 2)}
KYUSHU = Path(os.environ.get("XR_TROPO_DATA", "")).absolute() / "weather" / "kyushu"
INPUTS = tuple(DATES) if KYUSHU.is_dir() else ("simulated",)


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


def kyushu_pixels(geometry):
    """Its radar image enlarged, or the same heights on a map of the box around it."""
    image = xt.open_geometry(KYUSHU)
    height, lat, lon = (
        scipy.ndimage.zoom(each.values, SIZE / np.array(each.shape), order=1, mode="nearest")
        for each in (image["ellipsoidal_height"], image["lat"], image["lon"])
    )
    if geometry == "map":
        axes = np.linspace(lat.max(), lat.min(), SIZE), np.linspace(lon.min(), lon.max(), SIZE)
        lat, lon = np.meshgrid(*axes, indexing="ij")
    return height, lat, lon


def simulated_pixels(geometry):
    """Heights, and latitude and longitude for each: 30 m apart, and askew for a radar."""
    dem = Simulation().dem(SIZE, spacing=30)["elevation"].compute()
    lat, lon = np.meshgrid(dem["y"], dem["x"], indexing="ij")
    if geometry == "radar":
        north, east = lat - lat.mean(), lon - lon.mean()
        lat, lon = lat + 0.1 * east, lon - 0.3 * north + 2e-5 * dem.values
    return dem.values, lat, lon


PIXELS = {"simulated": simulated_pixels, "Kyushu": kyushu_pixels}


def run_pyaps(inputs, geometry, path):
    import pyaps3

    height, lat, lon = PIXELS[inputs](geometry)
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        ztd = pyaps3.PyAPS(str(path), dem=height, lat=lat, lon=lon, inc=0.0).getdelay()
        seconds.append(time.perf_counter() - start)
    return min(seconds), ztd


def against_pyaps(inputs, geometry):
    """Seconds a date for PyAPS, which takes one at a time, and for stacks of each length here."""
    height, lat, lon = PIXELS[inputs](geometry)
    image = geometry == "radar"
    coords = {
        "lat": (("y", "x"), lat) if image else ("y", lat[:, 0]),
        "lon": (("y", "x"), lon) if image else ("x", lon[0]),
    }
    scene = xr.Dataset({"elevation": (("y", "x"), height)}, coords)
    with tempfile.TemporaryDirectory() as folder:
        counts = DATES[inputs]
        paths = sorted(KYUSHU.glob("*.grb")) if inputs == "Kyushu" else write_grib(folder, 8)
        # PyAPS brings its own copy of ecCodes, and two in one process can crash.
        sys.path.append(str(Path(__file__).parents[1]))  # for the child to find this module
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            theirs, expected = process.submit(run_pyaps, inputs, geometry, paths[0]).result()
        seconds = {"pyaps": theirs} | dict.fromkeys(counts, np.inf)
        for dates in sorted(counts * (2 * REPEATS - 1)):
            start = time.perf_counter()
            ztd = scene.tropo.zenith_delay(xt.open_weather(paths[:dates]))["ztd"].values
            seconds[dates] = min(seconds[dates], (time.perf_counter() - start) / dates)
    if not np.abs(ztd[0] - expected).max() < 0.04:  # PyAPS is known to be 1 to 2 cm low
        raise AssertionError("the two did not compute the same map")
    return seconds


class AgainstPyAPS:
    params = (GEOMETRIES, reported(DATES["simulated"]))
    param_names = ("geometry", "dates")
    timeout = 900

    def setup_cache(self):
        return {geometry: against_pyaps("simulated", geometry) for geometry in GEOMETRIES}

    def track_speedup(self, seconds, geometry, dates):
        return seconds[geometry]["pyaps"] / seconds[geometry][dates]

    track_speedup.unit = "ratio"


class AgainstPyAPSOnKyushu:
    params = (GEOMETRIES, reported(DATES["Kyushu"]))
    param_names = ("geometry", "dates")
    timeout = 900

    def setup_cache(self):
        return {each: against_pyaps("Kyushu", each) for each in GEOMETRIES if "Kyushu" in INPUTS}

    def setup(self, seconds, geometry, dates):
        if not seconds:
            raise NotImplementedError("Kyushu's files are not there")  # asv then skips it

    def track_speedup(self, seconds, geometry, dates):
        return seconds[geometry]["pyaps"] / seconds[geometry][dates]

    track_speedup.unit = "ratio"

"""China's coast: our delays from ERA5 against GNSS, beside PyAPS's from the same data.

This needs the extra `bench`, which has PyAPS and ecCodes.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo as xt

from .scores import MM, antennas, show


def write_grib(netcdf: Path, folder: Path) -> list[Path]:
    """PyAPS reads only GRIB: one file an hour, with z, t and q on each level from the top down."""
    import eccodes

    weather = xr.load_dataset(netcdf).sortby("level")
    grid = {"Ni": weather.sizes["longitude"], "Nj": weather.sizes["latitude"], "bitsPerValue": 24}
    for name, step in (("latitude", "j"), ("longitude", "i")):
        first, second, *_, last = weather[name].values.tolist()
        grid[f"{name}OfFirstGridPointInDegrees"] = first
        grid[f"{name}OfLastGridPointInDegrees"] = last
        grid[f"{step}DirectionIncrementInDegrees"] = abs(second - first)
    message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib1")
    eccodes.codes_set_key_vals(message, grid)
    paths = []
    for hour, time in enumerate(weather.indexes["time"]):
        paths.append(folder / f"{time:%Y%m%d_%H}.grb")
        with paths[-1].open("wb") as file:
            for at, level in enumerate(weather["level"].values.tolist()):
                for name in "ztq":
                    eccodes.codes_set_key_vals(message, {"shortName": name, "level": level})
                    eccodes.codes_set_values(message, weather[name].values[hour, at].ravel())
                    eccodes.codes_write(message, file)
    return paths


def run_pyaps(paths: list[Path], lat: np.ndarray, lon: np.ndarray, height: np.ndarray):
    """The delay of each file at each site. PyAPS wants images, so the sites become one row."""
    import pyaps3

    pixels = {"dem": height[None], "lat": lat[None], "lon": lon[None]}
    return np.array([pyaps3.PyAPS(str(path), **pixels).getdelay()[0] for path in paths])


def compare(label: str, weather: xr.Dataset, gribs: list[Path], gnss: pd.DataFrame) -> list[dict]:
    """Both programs at the GNSS values that lie within the area and times of `weather`."""
    inside = gnss["time"].isin(weather["time"].values)
    for name, axis in (("lat", weather["latitude"]), ("lon", weather["longitude"])):
        inside &= gnss[name].between(axis.min().item(), axis.max().item())
    gnss = gnss[inside]
    ours = antennas(gnss).tropo.zenith_delay(weather)
    # PyAPS takes heights as they are, so it gets them above sea level, as ERA5 has them.
    lat, lon, height = (column.to_numpy() for column in antennas(gnss).values())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        # PyAPS brings its own copy of ecCodes, and two in one process can crash.
        theirs = process.submit(run_pyaps, gribs, lat, lon, height - xt.geoid_height(lat, lon))
    pyaps = ours.assign(ztd=ours["ztd"].copy(data=theirs.result()))
    summary = ours.tropo.validate(gnss, PyAPS=pyaps).summary
    return [
        {"data": label, "program": name, "sites": len(lat), "values": int(scores["n"])}
        | {column: MM * scores[column] for column in ("rmse", "bias", "std")}
        for name, scores in summary.rename({"model": "xr_tropo"}).iterrows()
    ]


def main(folder: Path) -> None:
    gnss = xt.read_gnss(folder / "china-coast" / "gnss.csv")
    sanya = folder / "china-coast" / "era5-sanya.nc"
    with tempfile.TemporaryDirectory() as scratch:
        rows = compare("Sanya", xt.open_weather(sanya), write_grib(sanya, Path(scratch)), gnss)
    gribs = sorted(folder.glob("weather/kyushu/*.grb"))
    rows += compare("Yellow Sea", xt.open_weather(gribs), gribs, gnss)
    show("ERA5 against GNSS, mm", rows)

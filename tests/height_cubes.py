"""Simulated cubes of delay with an axis of height, laid out as their makers write them."""

import numpy as np
import pandas as pd
import pyproj
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr

from tests import analytic_air

HEIGHTS = np.r_[-500, -200, 0, 80, 250, 500:3001:500, 4000:11_001:1000].astype("f4")
START = pd.Timestamp("2021")


def opera(hours=(0, 6), lat=(33, 30), lon=(129, 132), step=0.25, heights=HEIGHTS):
    """As opera_tropo's ``product_info.py`` describes OPERA TROPO, at `hours` after 2021 began."""
    height = {"axis": "z", "units": "m", "standard_name": "height"}
    height |= {"long_name": "ellipsoidal_height", "description": "Height above ellipsoid WGS84"}
    coords = {
        "time": START + pd.to_timedelta(list(hours), "h"),
        "height": ("height", heights, height),
        "latitude": ("latitude", np.arange(lat[0], lat[1] - step / 2, -step), {"units": "degrees"}),
        "longitude": (
            "longitude",
            np.arange(lon[0], lon[1] + step / 2, step),
            {"units": "degrees"},
        ),
    }
    t, z, y, x = np.ix_(hours, heights, coords["latitude"][1], coords["longitude"][1])
    delays = np.broadcast_arrays(*analytic_air.delays(y, x, z.astype(float), t % 24))
    variables = {
        name: (tuple(coords), values.astype("f4"), {"units": "meters"})
        for name, values in zip(("hydrostatic_delay", "wet_delay"), delays, strict=True)
    }
    return xr.Dataset(variables, coords).rio.write_crs(4326)


def write_opera(cube, folder):
    """A file for each epoch."""
    paths = []
    for n, time in enumerate(cube.indexes["time"]):
        name = f"OPERA_L4_TROPO-ZENITH_{time:%Y%m%dT%H%M%S}Z_20250101T000000Z_HRES_v1.0.nc"
        paths.append(folder / name)
        encoding = {"time": {"units": "hours since 1900-01-01"}}
        cube.isel(time=[n]).to_netcdf(paths[-1], encoding=encoding)
    return paths


def raider(crs=4326, y=None, x=None, kind="zenith"):
    """As RAiDER's ``writeResultsToXarray`` lays out the delays of one epoch."""
    crs = pyproj.CRS(crs)
    y, x = (np.arange(33, 29.9, -0.25), np.arange(129, 132.1, 0.25)) if y is None else (y, x)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    delays = analytic_air.delays(lat, lon, HEIGHTS[:, None, None].astype(float))
    variables = {
        name: (tuple("zyx"), values, {"units": "m", "description": f"{name} {kind} delay"})
        for name, values in zip(("hydro", "wet"), delays, strict=True)
    }
    units = ("degrees_north", "degrees_east") if crs.is_geographic else ("m", "m")
    coords = {
        "z": ("z", HEIGHTS, {"axis": "Z", "units": "m", "description": "height above ellipsoid"}),
        "y": ("y", y, {"units": units[0]}),
        "x": ("x", x, {"units": units[1]}),
    }
    attrs = {"description": f"RAiDER geo cube - {kind}", "reference_time": "20210101T00:00:00"}
    return xr.Dataset(variables | {"crs": ((), -2147483647, crs.to_cf())}, coords, attrs)

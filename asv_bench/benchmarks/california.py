"""California's 11 real weather stations. Some lie close together and disagree, as real ones do.

The files are those of docs/accuracy.md, in the folder that XR_TROPO_DATA names.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import xr_tropo as xt
from xr_tropo.physics import humidity, volkova

FOLDER = os.environ.get("XR_TROPO_DATA")
SCENES = {  # north, south, west, east
    "California, 60 km": (37.95, 37.4, -122.5, -121.8),
    "California, 250 km": (35.5, 33.3, -119.2, -116.5),
    "California, 1,000 km": (41.9, 32.6, -124.3, -114.2),
}


def inputs(name, size, dates):
    """One of `SCENES` in `size` × `size` pixels, the stations, and the acquisition times."""
    folder = Path(FOLDER) / "california"
    north, south, west, east = SCENES[name]
    y, x = np.linspace(north, south, size), np.linspace(west, east, size)
    scene = xt.open_dem(folder / "dem.tif").compute().interp(y=y, x=x).astype("f4").chunk(1024)
    times = pd.date_range("2019-01-01", periods=dates, freq="12D")
    table = xt.read_stations(folder / "stations.csv").dropna()
    table = table[table["time"].isin(times)]
    # The plain version takes only station pressure and relative humidity.
    saturation = humidity.saturation_vapour_pressure
    stations = table.assign(
        pressure=table["sea_level_pressure"] * volkova.pressure_ratio(table["elevation"]),
        relative_humidity=100 * saturation(table["dewpoint"]) / saturation(table["temperature"]),
    )
    return scene, stations, times

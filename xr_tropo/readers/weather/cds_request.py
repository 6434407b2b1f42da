"""What to order from the Copernicus Climate Data Store. Nothing here goes online."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import full_times
from xr_tropo.datasets.scene import Geometry
from xr_tropo.datasets.stack import stack_times
from xr_tropo.errors import TropoError
from xr_tropo.geodesy import Bounds, wrap_longitude

LEVELS = [1, 2, 3, 5, 7, 10, 20, 30, 50, 70, *range(100, 250, 25), *range(250, 750, 50)]
LEVELS += range(750, 1001, 25)
VARIABLES = {"z": "geopotential", "t": "temperature", "q": "specific_humidity"}
_STEP = 0.25  # degrees: ERA5's own grid


def cds_request(scene: xr.Dataset, time: Any = None, *, margin: float = 0.5) -> dict[str, Any]:
    """The order of ERA5 on pressure levels for a scene, ready for ``cdsapi``.

    ``cdsapi.Client().retrieve("reanalysis-era5-pressure-levels", request, "era5.grib")``

    Parameters
    ----------
    scene : xarray.Dataset
        A DEM, a radar geometry, points or a stack of interferograms.
    time : time or sequence of times, optional
        The acquisitions, in UTC unless they carry a zone. By default those of the stack.
    margin : float, default 0.5
        Degrees to add around the scene. Widen it to take in GNSS sites outside.

    Returns
    -------
    dict
        The area, the days and the whole hours on either side of the acquisitions, geopotential,
        temperature and specific humidity, and the 37 levels. The CDS sends every listed hour of
        every listed day, and limits the size of an order: split a long stack by year.

    Examples
    --------
    >>> import xr_tropo as xt
    >>> request = xt.cds_request(xt.open_dem("dem.tif"), ["2021-04-11T19:40"])
    >>> request["date"], request["time"]
    (['2021-04-11'], ['19:00', '20:00'])
    """
    times = pass_times(scene, time)
    hours = times.floor("h").union(times.ceil("h"))
    return {
        "product_type": ["reanalysis"],
        "variable": list(VARIABLES.values()),
        "pressure_level": [str(level) for level in LEVELS],
        "date": sorted(set(hours.strftime("%Y-%m-%d"))),
        "time": sorted(set(hours.strftime("%H:00"))),
        "area": order_area(Geometry(scene).computed_bounds(), margin),
        "data_format": "grib",
        "download_format": "unarchived",
    }


def pass_times(scene: Any, time: Any) -> pd.DatetimeIndex:
    """The acquisitions as given, or else those of a stack, with their times of day."""
    if time is not None:
        return full_times(time)
    found = stack_times(scene) if isinstance(scene, xr.Dataset) else None
    if found is None or found[1]:
        raise TropoError(
            "The scene does not give the times of day of its acquisitions. Pass them, as in "
            "time=['2021-04-11T19:40'] (UTC)."
        )
    return found[0]


def order_area(scene: Bounds, margin: float) -> list[float]:
    """North, west, south, east on ERA5's nodes. Across the date line, east passes 180."""
    if not margin >= 0:
        raise TropoError(
            f"margin is {margin}. Give the degrees to add around the scene, 0 or more."
        )
    south, west = np.floor(np.subtract([scene.south, scene.west], margin) / _STEP) * _STEP
    north, east = np.ceil(np.add([scene.north, scene.east], margin) / _STEP) * _STEP
    shift = wrap_longitude(west) - west
    return [float(x) for x in (min(north, 90), west + shift, max(south, -90), east + shift)]

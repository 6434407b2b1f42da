"""The delay of a Dataset that holds its own surface weather, on its own grid."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.epochs import locate_epochs, with_time_axis
from xr_tropo.errors import warn
from xr_tropo.models.surface import column_delays, surface_weather
from xr_tropo.physics.carry import standard_elevation
from xr_tropo.sampling.cube import delay_dataset
from xr_tropo.sampling.scene import Geometry, Scene, has_height, has_position
from xr_tropo.variables import SURFACE_GEOPOTENTIAL

_MID_LATITUDE = 45.0  # where gravity is midway between equator and pole


def delay_in_place(
    ds: xr.Dataset, times: pd.DatetimeIndex | None, model: str | None, missing: str
) -> xr.Dataset:
    """The column above each cell, carried to the Dataset's own heights if it has orography too."""
    ds = with_time_axis(ds)
    orography = None
    if SURFACE_GEOPOTENTIAL.name_in(ds):
        orography = SURFACE_GEOPOTENTIAL.read(ds).variable.isel(time=0, missing_dims="ignore")
        if not has_height(ds):
            ds = ds.assign(elevation=orography)
    geometry = (Scene if has_height(ds) else Geometry)(ds) if has_position(ds) else None

    weather = [each.variable for each in surface_weather(ds)]
    if times is None:
        times = ds.indexes["time"]
    else:
        epochs = locate_epochs(ds.indexes["time"], times, missing)
        weather = [_between_epochs(each, *epochs) for each in weather]

    if isinstance(geometry, Scene):
        elevation = geometry.elevation
    else:  # only gravity depends on it, by 0.06 mm for each 100 m
        elevation = (
            ds["elevation"].variable if "elevation" in ds else standard_elevation(weather[0])
        )
    start = elevation if orography is None else orography
    rise = 0.0 if orography is None else elevation - orography
    delays = column_delays(model, *weather, _latitude(geometry, weather[0], model), start, rise)
    variables = {name: each.transpose("time", ...) for name, each in delays.items()}
    cube = delay_dataset(variables, geometry, times, {"model": model or "surface"})
    if geometry is None:
        cube = cube.assign_coords(
            {dim: ds[dim].values for dim in cube.dims if dim in ds.indexes and dim != "time"}
        )
        if "elevation" in ds:
            cube["elevation"] = (elevation.dims, elevation.data.copy(), {"units": "m"})
    return cube


def _between_epochs(
    field: xr.Variable, before: np.ndarray, after: np.ndarray, weight: np.ndarray
) -> xr.Variable:
    if "time" not in field.dims:
        return field
    share = xr.Variable("time", weight)
    return field.isel(time=before) * (1 - share) + field.isel(time=after) * share


def _latitude(
    geometry: Geometry | None, like: xr.Variable, model: str | None
) -> xr.Variable | float:
    if geometry is not None:
        others = {dim: 0 for dim in like.dims if dim not in geometry.dims}
        return geometry.latitude(like.isel(others))
    if model is None:
        warn(
            f"The Dataset has no position, so gravity is that of {_MID_LATITUDE:.0f}° latitude: a "
            "constant error of up to 6 mm. Give it 'lat' and 'lon', or a CRS."
        )
    return _MID_LATITUDE

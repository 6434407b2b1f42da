"""The delay of a Dataset that holds its own weather, on its own grid, chunk by chunk."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.cube import delay_dataset
from xr_tropo.datasets.epochs import Epochs
from xr_tropo.datasets.scene import Geometry, Scene, has_height, has_position, land_only
from xr_tropo.datasets.weather.layout import level_dim, on_dims, with_epochs
from xr_tropo.datasets.weather.variables import OROGRAPHY
from xr_tropo.errors import Notices, TropoError, warn
from xr_tropo.models.weather.columns import Air, describe_air
from xr_tropo.models.weather.surface import COLUMN_PHYSICS, SurfaceWeather
from xr_tropo.physics.carry import standard_elevation
from xr_tropo.physics.heights import geometric_height

_MID_LATITUDE = 45.0  # where gravity is midway between equator and pole
_BATCH = 16_384  # columns integrated at a time, which bounds the temporaries
_SURFACE_BATCH = 65_536  # readings; with fewer, threads spend their time waiting for the GIL


def delay_in_place(
    ds: xr.Dataset, times: pd.DatetimeIndex | None, model: str | None, missing: str
) -> xr.Dataset:
    """The column above each cell, down to the Dataset's own heights, or else its orography."""
    ds = with_epochs(ds)
    used, epochs = Epochs.locate(ds.indexes["time"], times, missing).alone()
    ds = ds if times is None else ds.isel(time=used)
    level = level_dim(ds)
    ground = ds.drop_dims([level]) if level else ds
    has_orography = OROGRAPHY.name_in(ground) is not None
    if has_orography and not has_height(ds):
        ds = ds.assign(elevation=_orography(ground))
    geometry = (Scene if has_height(ds) else Geometry)(ds) if has_position(ds) else None
    elevation = geometry.elevation if isinstance(geometry, Scene) else ds.variables.get("elevation")

    if level or has_orography:
        if elevation is None:
            raise TropoError(
                "This Dataset has weather on levels, but no height at which to give the delay. "
                "Add an 'elevation', or pass it as the source: dem.tropo.zenith_delay(weather)."
            )
        air = describe_air(ds, model)
        stored, attrs, physics = air.inputs, air.attrs, partial(_through_air, air, Notices())
    else:
        weather = SurfaceWeather.of(ds)
        stored, attrs = weather.inputs, {"model": model or "surface"}
        physics = partial(_above_readings, weather, model)
    dims = ("time", *(geometry.dims if geometry else ()), level)
    inputs = [on_dims(ds, s.name, dims) if level else ds.variables[s.name] for s in stored]
    cell = inputs[0].isel({level: 0}, missing_dims="ignore")
    height = xr.Variable((), np.nan) if elevation is None else elevation
    fields = *inputs, _latitude(geometry, cell, model), height
    delays = {}
    for name in ("ztd", "zhd", "zwd"):
        at_epochs = _apply(physics, name, level, *fields).transpose("time", ...)
        delays[name] = xr.Variable(at_epochs.dims, epochs.blend(at_epochs.data))
    cube = delay_dataset(delays, geometry, epochs.times, attrs | epochs.attrs)
    if geometry is None:
        cube = cube.assign_coords(
            {dim: ds[dim].values for dim in cube.dims if dim in ds.indexes and dim != "time"}
        )
        if elevation is not None:
            cube["elevation"] = (elevation.dims, elevation.data.copy(), {"units": "m"})
    return cube


def _orography(ds: xr.Dataset) -> xr.Variable:
    height = OROGRAPHY.read(ds).variable.isel(time=0, missing_dims="ignore")
    lat = Geometry(ds).latitude(height) if has_position(ds) else _MID_LATITUDE
    return geometric_height(height, lat).transpose(*height.dims)


def _apply(
    physics: Callable[..., tuple], name: str, level: Hashable | None, *fields: xr.Variable
) -> xr.Variable:
    layered = [level in each.dims for each in fields]
    whole = [f.chunk({level: -1}) if f.chunks and level in f.dims else f for f in fields]
    return xr.apply_ufunc(
        partial(_delay, physics, name, layered),
        *whole,
        input_core_dims=[[level] if deep else [] for deep in layered],
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs=False,
    )


def _delay(
    physics: Callable[..., tuple], name: str, layered: list[bool], *arrays: np.ndarray
) -> np.ndarray:
    columns = [
        a if deep else np.asarray(a)[..., None] for a, deep in zip(arrays, layered, strict=True)
    ]
    shape = np.broadcast_shapes(*(each.shape[:-1] for each in columns))
    columns = [np.broadcast_to(a, (*shape, a.shape[-1])).reshape(-1, a.shape[-1]) for a in columns]
    columns = [a if deep else a[:, 0] for a, deep in zip(columns, layered, strict=True)]
    out = np.empty(len(columns[0]), np.float32)
    batch = _BATCH if any(layered) else _SURFACE_BATCH
    for start in range(0, out.size, batch):
        *values, lat, elevation = (each[start : start + batch] for each in columns)
        zhd, zwd = physics(lat, elevation, *values)
        out[start : start + batch] = {"ztd": zhd + zwd, "zhd": zhd, "zwd": zwd}[name]
    return out.reshape(shape)


def _through_air(
    air: Air, notices: Notices, lat: np.ndarray, elevation: np.ndarray, *values: np.ndarray
) -> tuple:
    land = land_only(elevation, notices)
    zhd, zwd = air.columns(lat, *values).delays(np.arange(lat.size), land)
    if (np.isnan(zhd + zwd) & np.isfinite(land + lat)).any():
        notices.warn("The weather has missing values over some of the land, whose delay is NaN.")
    return zhd, zwd


def _above_readings(
    weather: SurfaceWeather,
    model: str | None,
    lat: np.ndarray,
    elevation: np.ndarray,
    *values: np.ndarray,
) -> tuple:
    readings = weather.convert(*values)
    if (unknown := np.isnan(elevation)).any():
        # The pressure tells the height well enough: the delay hardly depends on it.
        elevation = np.where(unknown, standard_elevation(readings[0]), elevation)
    return COLUMN_PHYSICS[model](*readings, lat, elevation)


def _latitude(geometry: Geometry | None, like: xr.Variable, model: str | None) -> xr.Variable:
    if geometry is not None:
        others = {dim: 0 for dim in like.dims if dim not in geometry.dims}
        return geometry.latitude(like.isel(others))
    if model is None:
        warn(
            f"The Dataset has no position, so gravity is that of {_MID_LATITUDE:.0f}° latitude: a "
            "constant error of up to 6 mm. Give it 'lat' and 'lon', or a CRS."
        )
    return xr.Variable((), _MID_LATITUDE)

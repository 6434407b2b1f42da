"""Weather that a scene holds at each of its own pixels, as a source."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.cube import delay_dataset
from xr_tropo.datasets.epochs import Epochs
from xr_tropo.datasets.heights import has_height, height_name, is_ellipsoidal, land_height
from xr_tropo.datasets.scene import Geometry, Scene, as_scene, has_position
from xr_tropo.datasets.weather.admit import as_weather
from xr_tropo.datasets.weather.layout import level_dim, on_dims
from xr_tropo.datasets.weather.variables import OROGRAPHY, SURFACE_PRESSURE, SURFACE_TEMPERATURE
from xr_tropo.errors import Notices, TropoError, warn
from xr_tropo.models.weather.columns import Air, describe_air
from xr_tropo.models.weather.surface import COLUMN_PHYSICS, SurfaceWeather
from xr_tropo.physics.carry import standard_elevation
from xr_tropo.physics.heights import geometric_height
from xr_tropo.sources.base import Request
from xr_tropo.sources.cube import CubeSource
from xr_tropo.sources.scoring_times import shared_times

_DELAYS = ("ztd", "zhd", "zwd")
_MID_LATITUDE = 45.0  # where gravity is midway between equator and pole
_BATCH = 16_384  # columns integrated at a time, which bounds the temporaries
_SURFACE_BATCH = 65_536  # readings; with fewer, threads spend their time waiting for the GIL


class OwnCube(CubeSource):
    """Delays that are on the scene's pixels already."""

    @property
    def header(self) -> xr.Dataset:
        return xr.Dataset(coords={"time": self.cube["time"].variable}, attrs=self.cube.attrs)

    def on_scene(self, scene: xr.Dataset) -> xr.Dataset:
        return self.cube


def recognises(given: object, request: Request) -> bool:
    """No source, but a scene that holds weather."""
    return given is None and _holds_weather(request.scene)


def times_to_score(given: None, gnss: pd.DataFrame) -> tuple[pd.DatetimeIndex, list[str]]:
    """Those that the sites share."""
    return shared_times(gnss)


def build(given: None, request: Request) -> OwnCube:
    """Integrate the column above each pixel."""
    return OwnCube(_delay_cube(request.scene, request.times(), request.physics, request.missing))


def separated(ds: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The scene and the source, if a Dataset holds weather and terrain on two separate grids."""
    height = height_name(ds)
    if height is None or not ds[height].ndim or not _holds_weather(ds):
        return ds, None
    weather = ds.drop_dims(ds[height].dims)
    if not _holds_weather(weather):
        return ds, None
    pairs = ds["reference_time"].dims if "reference_time" in ds else ()
    return ds.drop_dims(set(weather.dims) - set(pairs)), weather


def _holds_weather(ds: xr.Dataset) -> bool:
    return bool(level_dim(ds) or SURFACE_PRESSURE.name_in(ds) or SURFACE_TEMPERATURE.name_in(ds))


def _delay_cube(
    ds: xr.Dataset, times: pd.DatetimeIndex | None, model: str | None, missing: str
) -> xr.Dataset:
    """The column above each cell, down to the Dataset's own heights, or else its orography."""
    ds = as_weather(ds)
    used, epochs = Epochs.locate(ds.indexes["time"], times, missing).alone()
    ds = ds if times is None else ds.isel(time=used)
    level = level_dim(ds)
    ground = ds.drop_dims([level]) if level else ds
    has_orography = OROGRAPHY.name_in(ground) is not None
    if has_orography and not has_height(ds):
        ds = ds.assign(elevation=_orography(ground))
    geometry = as_scene(ds) if has_position(ds) else None
    elevation = geometry.elevation if isinstance(geometry, Scene) else None
    if geometry is None and (name := height_name(ds)) and not is_ellipsoidal(ds, name):
        elevation = land_height(ds[name])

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
        physics = partial(_above_readings, weather, model, elevation is not None)
    dims = ("time", *(geometry.dims if geometry else ()), level)
    inputs = [on_dims(ds, s.name, dims) if level else ds.variables[s.name] for s in stored]
    cell = inputs[0].isel({level: 0}, missing_dims="ignore")
    height = xr.Variable((), np.nan) if elevation is None else elevation
    fields = *inputs, _latitude(geometry, cell, model), height
    if any(each.chunks for each in fields):  # asking for one must not compute the others
        at_epochs = [_apply(physics, (name,), level, *fields)[0] for name in _DELAYS]
    else:
        at_epochs = _apply(physics, _DELAYS, level, *fields)
    delays = {}
    for name, each in zip(_DELAYS, at_epochs, strict=True):
        each = each.transpose("time", ...)
        delays[name] = xr.Variable(each.dims, epochs.blend(each.data))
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
    physics: Callable[..., tuple],
    names: tuple[str, ...],
    level: Hashable | None,
    *fields: xr.Variable,
) -> list[xr.Variable]:
    layered = [level in each.dims for each in fields]
    whole = [f.chunk({level: -1}) if f.chunks and level in f.dims else f for f in fields]
    delays = xr.apply_ufunc(
        partial(_delay, physics, names, layered),
        *whole,
        input_core_dims=[[level] if deep else [] for deep in layered],
        dask="parallelized",
        output_core_dims=[[]] * len(names),
        output_dtypes=[np.float32] * len(names),
        keep_attrs=False,
    )
    return list(delays) if len(names) > 1 else [delays]


def _delay(
    physics: Callable[..., tuple], names: tuple[str, ...], layered: list[bool], *arrays: np.ndarray
) -> np.ndarray | tuple[np.ndarray, ...]:
    columns = [
        a if deep else np.asarray(a)[..., None] for a, deep in zip(arrays, layered, strict=True)
    ]
    shape = np.broadcast_shapes(*(each.shape[:-1] for each in columns))
    columns = [np.broadcast_to(a, (*shape, a.shape[-1])).reshape(-1, a.shape[-1]) for a in columns]
    columns = [a if deep else a[:, 0] for a, deep in zip(columns, layered, strict=True)]
    out = np.empty((len(names), len(columns[0])), np.float32)
    batch = _BATCH if any(layered) else _SURFACE_BATCH
    for start in range(0, out.shape[1], batch):
        *values, lat, elevation = (each[start : start + batch] for each in columns)
        zhd, zwd = physics(lat, elevation, *values)
        delays = {"ztd": zhd + zwd, "zhd": zhd, "zwd": zwd}
        out[:, start : start + batch] = [delays[name] for name in names]
    return tuple(out.reshape(-1, *shape)) if len(names) > 1 else out.reshape(shape)


def _through_air(
    air: Air, notices: Notices, lat: np.ndarray, elevation: np.ndarray, *values: np.ndarray
) -> tuple:
    zhd, zwd = air.columns(lat, *values).delays(np.arange(lat.size), elevation)
    if (np.isnan(zhd + zwd) & np.isfinite(elevation + lat)).any():
        notices.warn("The weather has missing values over some of the land, whose delay is NaN.")
    return zhd, zwd


def _above_readings(
    weather: SurfaceWeather,
    model: str | None,
    has_height: bool,
    lat: np.ndarray,
    elevation: np.ndarray,
    *values: np.ndarray,
) -> tuple:
    readings = weather.convert(*values)
    if not has_height:  # the pressure tells it well enough: the delay hardly depends on it
        return COLUMN_PHYSICS[model](*readings, lat, standard_elevation(readings[0]))
    delays = COLUMN_PHYSICS[model](*readings, lat, elevation)
    return tuple(np.where(np.isnan(elevation), np.nan, each) for each in delays)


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

"""One variable of one weather file, laid out the same whatever the file's own layout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from xr_tropo.datasets.weather import variables
from xr_tropo.datasets.weather.layout import (
    ALOFT,
    PRESSURE_UNITS,
    along,
    are_model_levels,
    horizontal_axes,
    level_dim,
    level_pressures,
    on_dims,
    with_epochs,
)
from xr_tropo.errors import TropoError, listing

GROUND = "geopotential_at_surface"
PRESSURE_LEVELS = {"standard_name": "air_pressure", "units": "hPa"}
MODEL_LEVELS = {"standard_name": "model_level_number"}

_AT_SURFACE = (
    variables.SURFACE_PRESSURE,
    variables.LOG_SURFACE_PRESSURE,
    variables.SURFACE_TEMPERATURE,
    variables.DEWPOINT,
    variables.RELATIVE_HUMIDITY,
    variables.SPECIFIC_HUMIDITY,
    variables.OROGRAPHY,
    variables.ELEVATION,
)
_CHUNK = 2**20  # values; small files are read many hours at a time, large ones hour by hour


@dataclass(frozen=True)
class Part:
    """A lazy, named field along (time, level, latitude, longitude), or without the first two."""

    source: str
    field: xr.DataArray


def parts_of(ds: xr.Dataset, source: str, version: object = None) -> list[Part]:
    """The variables of an opened file that delay depends on. `version` changes if the file does."""
    for name in list(ds.coords):  # a file of one level
        if not ds[name].ndim and ds[name].attrs.get("units") in PRESSURE_UNITS:
            ds = ds.chunk().expand_dims(name)
    ds.encoding["source"] = source
    level = level_dim(ds)
    ground = ds.drop_dims([level]) if level else ds
    names = {each.name_in(ground) for each in _AT_SURFACE}
    if level:
        names |= {
            each.name_in(along(ds, level)) for each in (*ALOFT, variables.LOG_SURFACE_PRESSURE)
        }
    if not (wanted := [name for name in ds.variables if name in names]):
        raise TropoError(
            f"{source} holds {listing(ds.data_vars) or 'nothing'}, and no pressure, temperature, "
            "humidity or geopotential. Leave it out."
        )
    lat, lon = horizontal_axes(ds)
    orography = variables.OROGRAPHY.name_in(ground)
    ds = _chunked(ds[wanted], level, (*lat.dims, *lon.dims), tokenize(source, version))
    coords: dict[str, Any] = {
        "latitude": lat.values.astype(float),
        "longitude": lon.values.astype(float),
    }
    renamed = {lat.dims[0]: "latitude", lon.dims[0]: "longitude", level: "level", "time": "time"}
    if {"time", "valid_time"} & set(ds.variables) or set(wanted) - {orography, "elevation"}:
        ds = with_epochs(ds)
        coords["time"] = ds["time"].values
    if level:
        coords["level"] = _levels(ds, level)

    parts = []
    for name in wanted:
        variable = on_dims(ds, name, ("time", level, *lat.dims, *lon.dims))
        dims = [renamed[dim] for dim in variable.dims]
        field = xr.DataArray(
            variable.data,
            {dim: coords[dim] for dim in dims},
            dims,
            GROUND if name == orography else name,
            variable.attrs,
        )
        parts.append(Part(source, field))
    return parts


def _chunked(ds: xr.Dataset, level: object, horizontal: tuple, token: str) -> xr.Dataset:
    """In the store's own chunks, which are read whole anyway, but with whole columns."""
    largest = max(ds.variables.values(), key=lambda variable: variable.size)
    stored = largest.encoding.get("preferred_chunks", {})
    chunks = {dim: stored.get(dim, -1) for dim in horizontal}
    epoch = int(np.prod([ds.sizes[dim] for dim in (level, *horizontal) if dim in ds.dims]))
    for dim in {"time", "valid_time", "step"} & set(ds.dims):
        # Another hour in the chunk is another hour read, so a large field comes alone.
        chunks[dim] = stored.get(dim, max(_CHUNK // epoch, 1))
    return ds.chunk(dict.fromkeys(ds.dims, -1) | chunks, token=token)


def _levels(ds: xr.Dataset, dim: object) -> xr.Variable:
    if are_model_levels(ds, dim):
        return xr.Variable("level", ds[dim].values, MODEL_LEVELS)
    return xr.Variable("level", level_pressures(ds, dim).round(6), PRESSURE_LEVELS)

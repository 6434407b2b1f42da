"""The one function that admits a weather Dataset, whoever opened it."""

import xarray as xr

from xr_tropo.datasets.provenance import require_complete
from xr_tropo.datasets.scene import geometry_of
from xr_tropo.datasets.weather.layout import (
    AREAS_ATTR,
    are_model_levels,
    level_dim,
    level_pressures,
    named,
    with_epochs,
    without_areas,
)
from xr_tropo.datasets.weather.wrf import from_wrf, is_wrf
from xr_tropo.errors import TropoError

_NEVER_PLACES = ("band", "number")


def as_weather(ds: xr.Dataset) -> xr.Dataset:
    """The weather along a dimension ``time`` in UTC, without stray axes of length one.

    ERA5's preliminary part is joined to the final, WRF's variables become the usual ones, and an
    unfinished store is refused. Attributes and positions stay as they are, no field is read, and
    a second call changes nothing.
    """
    if AREAS_ATTR in ds.attrs and "time" not in ds.dims:
        raise TropoError(
            f"{named(ds)} has several areas. Pass it as the source for a scene, or open the files "
            "of one area."
        )
    encoding = {"source": ds.encoding.get("source")}
    ds = with_epochs(from_wrf(ds) if is_wrf(ds) else without_areas(ds))
    require_complete(ds)
    ds = without_empty_levels(_without_stray_dims(ds))
    ds.encoding = encoding
    return ds


def _without_stray_dims(ds: xr.Dataset) -> xr.Dataset:
    geometry, level = geometry_of(ds), level_dim(ds)
    dims = {dim for field in ds.data_vars.values() if "time" in field.dims for dim in field.dims}
    stray = dims - {"time", level, *geometry.dims} if geometry else dims & {*_NEVER_PLACES}
    return ds.isel({dim: 0 for dim in stray if ds.sizes[dim] == 1}, drop=True)


def without_empty_levels(ds: xr.Dataset) -> xr.Dataset:
    """Levels saved as whole hPa are 0 at the top, where there is too little air to matter."""
    dim = level_dim(ds)
    if dim is None or are_model_levels(ds, dim) or not (ds[dim].values == 0).any():
        return ds
    return ds.isel({dim: level_pressures(ds, dim) > 0})

"""WRF's own output, put into the usual variables of a weather model."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.weather.layout import named
from xr_tropo.errors import TropoError, listing
from xr_tropo.physics.heights import normal_gravity

_ALOFT = ("T", "P", "PB", "PH", "PHB", "QVAPOR")
_AT_SURFACE = ("PSFC", "T2", "Q2")
WRF_FIELDS = (*_ALOFT, *_AT_SURFACE, "HGT")

# WRF's own constants, which its variables are defined by.
_GRAVITY = 9.81  # m/s²
_GAS_CONSTANT = 287.0  # J/(kg K)
_KAPPA = 2 / 7
_BASE_THETA = 300.0  # K
_BASE_PRESSURE = 100_000.0  # Pa
_LARGEST_EAGER = 2**22  # values in a field; arithmetic would load all of a file without chunks


def is_wrf(ds: xr.Dataset) -> bool:
    """Whether a Dataset has the dimensions and variables of a ``wrfout`` file."""
    return {"south_north", "west_east"} <= set(ds.dims) and bool({"QVAPOR", "Q2"} & set(ds))


def from_wrf(ds: xr.Dataset) -> xr.Dataset:
    """Pressure, temperature, humidity and geopotential in the middle of the layers.

    The surface fields come too, with the model's ground as ``elevation``. Only the times and
    the positions are read.
    """
    has_levels = bool(set(_ALOFT) & set(ds))
    needed = ("XLAT", "XLONG", *(_ALOFT if has_levels else (*_AT_SURFACE, "HGT")))
    if lacking := [name for name in needed if name not in ds.variables]:
        raise TropoError(f"{named(ds)} is from WRF, but lacks {listing(lacking)}. Keep those too.")
    coords = {"time": _times(ds), "lat": _fixed(ds, "XLAT"), "lon": _fixed(ds, "XLONG")}
    raw = xr.Dataset({name: ds.variables[name] for name in WRF_FIELDS if name in ds})
    raw = raw.rename_dims(Time="time") if "Time" in raw.dims else raw.expand_dims("time")
    if max(each.size for each in raw.values()) > _LARGEST_EAGER:
        raw = raw.assign({k: v.chunk(time=1) for k, v in raw.items() if not v.chunks})
    fields = _aloft(raw, coords["lat"]) if has_levels else {}
    if set(_AT_SURFACE) <= set(raw):
        fields["sp"] = _labelled(raw["PSFC"].variable, "surface pressure", "Pa")
        fields["t2m"] = _labelled(raw["T2"].variable, "temperature at 2 m", "K")
        fields["sh2"] = _labelled(_specific(raw["Q2"].variable), "humidity at 2 m", "kg kg-1")
    if "HGT" in raw:
        ground = raw["HGT"].variable.isel(time=0, missing_dims="ignore")
        fields["elevation"] = _labelled(ground, "the model's ground", "m")
    if has_levels:
        numbers = np.arange(1, raw.sizes["bottom_top"] + 1)
        coords["level"] = xr.Variable("level", numbers, {"standard_name": "model_level_number"})
    weather = xr.Dataset(fields, coords, ds.attrs)
    weather.encoding["source"] = ds.encoding.get("source")
    return weather


def _aloft(raw: xr.Dataset, lat: xr.Variable) -> dict[str, xr.Variable]:
    if raw.sizes.get("bottom_top_stag") != raw.sizes.get("bottom_top", np.nan) + 1:
        raise TropoError(
            "WRF's layers ('bottom_top') do not fit their edges ('bottom_top_stag'). Keep all of "
            "both."
        )
    fields = raw.rename_dims(bottom_top="level").variables
    pressure = fields["P"] + fields["PB"]
    kelvin = (fields["T"] + _BASE_THETA) * (pressure / _BASE_PRESSURE) ** _KAPPA
    edges = fields["PH"] + fields["PHB"]
    lower, upper = (
        xr.Variable(
            ["level" if dim == "bottom_top_stag" else dim for dim in edges.dims],
            edges.isel(bottom_top_stag=part).data,
        )
        for part in (slice(None, -1), slice(1, None))
    )
    # A layer's pressure is the mean of that at its edges, which is found a little below halfway.
    middle = (lower + upper) / 2 - (upper - lower) ** 2 / (8 * _GAS_CONSTANT * kelvin)
    # WRF makes the geopotential of its ground with the same gravity at every latitude.
    excess = (1 - normal_gravity(lat) / _GRAVITY).astype(np.float32)
    geopotential = middle - edges.isel(bottom_top_stag=0) * excess
    return {
        "z": _labelled(geopotential, "geopotential", "m2 s-2"),
        "t": _labelled(kelvin, "temperature", "K"),
        "q": _labelled(_specific(fields["QVAPOR"]), "specific humidity", "kg kg-1"),
        "pres": _labelled(pressure, "pressure", "Pa"),
    }


def _specific(mixing_ratio: xr.Variable) -> xr.Variable:
    return mixing_ratio / (1 + mixing_ratio)


def _labelled(field: xr.Variable, long_name: str, units: str) -> xr.Variable:
    return xr.Variable(field.dims, field.data, {"long_name": long_name, "units": units})


def _times(ds: xr.Dataset) -> xr.Variable:
    if "Times" in ds.variables:
        written = np.ravel(ds["Times"].values).astype(str)
        times = pd.to_datetime(written, format="%Y-%m-%d_%H:%M:%S", errors="coerce").values
    else:
        decoded = (ds[name] for name in ("XTIME", "Time") if name in ds.variables)
        times = next((np.ravel(each) for each in decoded if each.dtype.kind == "M"), np.empty(0))
    if times.size != ds.sizes.get("Time", 1) or np.isnat(times).any():
        raise TropoError(f"{named(ds)} is from WRF, but has no valid 'Times'. Keep that variable.")
    return xr.Variable("time", times)


def _fixed(ds: xr.Dataset, name: str) -> xr.Variable:
    first, last = (ds.variables[name].isel(Time=at, missing_dims="ignore") for at in (0, -1))
    if not np.array_equal(values := first.values, last.values):
        raise TropoError(
            f"{named(ds)} is from a nest that moves. Take one time, as in ds.isel(Time=0), or "
            "the outer domain."
        )
    return xr.Variable(first.dims, values)

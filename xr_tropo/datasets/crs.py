"""Coordinate reference systems: transforming positions, and recording a CRS in a Dataset."""

from functools import lru_cache

import numpy as np
import pyproj
import xarray as xr
from pyproj import CRS, Transformer

from xr_tropo.geodesy import (
    cartesian,
    wrap_longitude,
)

# A CRS is given as WKT. None stands for WGS84 latitude and longitude, which needs no PROJ.
Crs = str | None
Pair = tuple[np.ndarray, np.ndarray]

# Between points this far apart a projection is linear to a few centimetres (a metre at 85°).
_CONTROL_SPACING = 2_000.0  # m
_POLAR_LATITUDE = 85.0


GRID_MAPPING = "spatial_ref"


def transform(y: np.ndarray, x: np.ndarray, crs: Crs, target: Crs = None) -> Pair:
    """Every (y, x) in the `target` CRS, exactly; NaN where it has no place there."""
    y, x = np.asarray(y, float), np.asarray(x, float)
    if crs == target:
        return y, x
    y, x = np.broadcast_arrays(y, x)
    x, y = _transformer(crs, target).transform(x.copy(), y.copy())
    return np.where(np.isfinite(y), y, np.nan), np.where(np.isfinite(x), x, np.nan)


def pixel_positions(y: np.ndarray, x: np.ndarray, crs: Crs, target: Crs = None) -> Pair:
    """A tile's (y, x) in the `target` CRS, in shapes that broadcast to the tile.

    `y` and `x` have the tile's number of dimensions, with length 1 where they do not vary.
    """
    if y.ndim == 2 and y.shape == x.shape and y.size > 1 and crs is None and (y == 0).any():
        # Radar processors leave 0° N, 0° E where they could not locate a pixel.
        unlocated = (y == 0) & (x == 0)
        y, x = np.where(unlocated, np.nan, y), np.where(unlocated, np.nan, x)
    if crs == target or y.ndim != 2 or min(y.size, x.size) == 1 or y.shape == x.shape:
        return transform(y, x, crs, target)
    moved_y, moved_x = _grid_positions(y.ravel(), x.ravel(), crs, target)
    return (moved_y.T, moved_x.T) if y.shape[0] == 1 else (moved_y, moved_x)


def as_wkt(crs: CRS) -> Crs:
    """A CRS as the functions here take it."""
    return None if crs.to_2d().equals("EPSG:4326", ignore_axis_order=True) else crs.to_wkt()


@lru_cache
def is_geographic(crs: Crs) -> bool:
    """Whether x is a longitude, which wraps."""
    return crs is None or CRS(crs).is_geographic


@lru_cache
def _transformer(crs: Crs, target: Crs) -> Transformer:
    return Transformer.from_crs(crs or "EPSG:4326", target or "EPSG:4326", always_xy=True)


def _grid_positions(y: np.ndarray, x: np.ndarray, crs: Crs, target: Crs) -> Pair:
    """Transform a few control points and interpolate: PROJ is far slower than the kernel."""
    corners = cartesian(*transform(y[[0, -1, 0]], x[[0, 0, -1]], crs))
    counts = np.linalg.norm(corners[1:] - corners[0], axis=1) // _CONTROL_SPACING + 2
    if counts.prod() < y.size * x.size / 4:
        control_y, down = _control_points(y, int(counts[0]))
        control_x, across = _control_points(x, int(counts[1]))
        moved_y, moved_x = transform(control_y[:, None], control_x[None, :], crs, target)
        if is_geographic(target):
            moved_x = wrap_longitude(moved_x, moved_x[0, 0])
        if np.abs(moved_y).max() < (_POLAR_LATITUDE if is_geographic(target) else np.inf):
            return down @ (moved_y @ across.T), down @ (moved_x @ across.T)
    return transform(y[:, None], x[None, :], crs, target)


def _control_points(axis: np.ndarray, count: int) -> Pair:
    """Even points that span `axis`, and the matrix that interpolates from them back onto it."""
    axis = axis.astype(float)
    points, step = np.linspace(axis.min(), axis.max(), count, retstep=True)
    return points, np.maximum(0, 1 - np.abs(axis[:, None] - points) / step)


def grid_mapping(ds: xr.Dataset, crs: pyproj.CRS) -> xr.Dataset:
    """Record a CRS in a new Dataset, as CF, GDAL and rioxarray read it."""
    described = crs.to_cf()
    ds.coords[GRID_MAPPING] = xr.Variable((), 0, described | {"spatial_ref": described["crs_wkt"]})
    for variable in ds.data_vars.values():
        variable.attrs["grid_mapping"] = GRID_MAPPING
    return ds


def grid_mapping_of(array: xr.DataArray) -> dict[str, str]:
    """The attribute that ties a variable made from `array` to the same CRS."""
    name = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    return {"grid_mapping": name} if name else {}

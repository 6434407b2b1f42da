"""One field on one tile of a scene: through the lattice, or directly at each point."""

import math
from dataclasses import dataclass
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import Any, cast

import numpy as np

from xr_tropo.datasets.crs import is_geographic, transform
from xr_tropo.geodesy import span, wrap_longitude
from xr_tropo.models.field import DelayField, Lattice, on_grid
from xr_tropo.sampling.kernels import LANES, plain
from xr_tropo.sampling.nodes import longitudes_near, nodes

_BATCH = 32_768  # places × heights for one call of a field: its temporaries stay in the cache
_LARGEST_TABLE = 2_000_000  # nodes × levels: 64 MB
_SMALLEST_PIECE = 256  # pixels
_PROJECTION_STEP = 0.02  # degrees; a projection is bilinear over that to 0.2 m


def evaluate_tile(
    field: DelayField,
    variable: str,
    dates: int,
    position: tuple[np.ndarray, np.ndarray],
    elevation: np.ndarray,
    pixel_size: float,
    compiled: bool = True,
) -> np.ndarray:
    """Delays of shape (dates, *elevation.shape), by the quicker way for such pixels."""
    if compiled and elevation.ndim == 2 and hasattr(field, "smooth_lattice"):  # the paper's model
        from xr_tropo.sampling.volkova import through_smooth_lattice

        pixels = position, elevation, pixel_size
        delay = through_smooth_lattice(cast(Any, field), variable, dates, *pixels)
        if delay is not None:
            return delay
    lat, lon = position
    lattice = field.lattice
    if elevation.ndim != 2 or pixel_size >= lattice.spacing:
        return _directly(field, variable, dates, lat, lon, elevation)
    kernel = import_module("xr_tropo.sampling.kernels.lattice") if compiled else plain
    if lattice.crs:
        y, x = _projected(kernel, lattice, lat, lon)
    else:
        y, x = lat, longitudes_near(lon, lattice.lon)
    return _through_lattice(kernel, field, variable, dates, y, x, elevation)


def _projected(
    kernel: ModuleType, lattice: Lattice, lat: np.ndarray, lon: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels in the CRS of a lattice. PROJ is slow, so the kernel interpolates between a few."""
    (south, north), (west, east) = span(lat), span(lon)
    sea_level = np.zeros(np.broadcast_shapes(lat.shape, lon.shape), np.float32)
    if east - west > 180:  # across a seam
        lon = wrap_longitude(lon, west)
    if not (north - south) * np.ptp(span(lon)) < sea_level.size * _PROJECTION_STEP**2 / 4:
        y, x = transform(lat, lon, None, lattice.crs)  # the pixels are few, and far apart
        return y, longitudes_near(x, lattice.lon) if is_geographic(lattice.crs) else x
    corner = transform(np.array(south), np.array(west), None, lattice.crs)
    projection = _Projection(lattice, np.nan_to_num(corner))
    offsets = _through_lattice(kernel, projection, "", 2, lat, lon, sea_level)
    y, x = offsets + projection.origin[:, None, None]
    return y, x


@dataclass(frozen=True)
class _Projection:
    """A field whose two "dates" are y and x, counted from nearby so that float32 is enough."""

    target: Lattice
    origin: np.ndarray
    lattice = Lattice(0.0, 0.0, _PROJECTION_STEP, _PROJECTION_STEP, 1.0)

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        y, x = transform(lat.clip(-90, 90), lon, None, self.target.crs)
        x = wrap_longitude(x, self.target.lon) if is_geographic(self.target.crs) else x
        return (np.array([y, x]) - self.origin[:, None])[..., None].repeat(elevation.shape[1], -1)


def _directly(
    field: DelayField,
    variable: str,
    dates: int,
    lat: np.ndarray,
    lon: np.ndarray,
    elevation: np.ndarray,
) -> np.ndarray:
    out = np.full((dates, elevation.size), np.nan, np.float32)
    lat, lon, height = (each.ravel() for each in np.broadcast_arrays(lat, lon, elevation))
    known = np.flatnonzero(np.isfinite(lat + lon + height))
    for start in range(0, known.size, _BATCH):
        at = known[start : start + _BATCH]
        out[:, at] = field.evaluate(variable, lat[at], lon[at], height[at, None].astype(float))[
            ..., 0
        ]
    return out.reshape(dates, *elevation.shape)


def _through_lattice(
    kernel: ModuleType,
    field: DelayField,
    variable: str,
    dates: int,
    y: np.ndarray,
    x: np.ndarray,
    elevation: np.ndarray,
) -> np.ndarray:
    """`y` and `x` are in the CRS of the field's lattice."""
    spans = span(y), span(x), span(elevation)
    if not np.isfinite(spans).all():
        return np.full((dates, *elevation.shape), np.nan, np.float32)
    lattice = field.lattice
    axes = (
        nodes(spans[0], lattice.lat, lattice.lat_step),
        nodes(spans[1], lattice.lon, lattice.lon_step),
        nodes(spans[2], 0.0, lattice.height_step, margin=1),
    )
    pixels = [np.broadcast_to(each, elevation.shape) for each in (y, x, elevation)]
    shape = [axis.size for axis in axes]
    if math.prod(shape) > _LARGEST_TABLE:
        if elevation.size <= _SMALLEST_PIECE:  # scattered, not an image: no table would pay
            return _directly(field, variable, dates, *transform(y, x, lattice.crs), elevation)
        longer = int(np.argmax(elevation.shape))
        halves = zip(*(np.array_split(each, 2, longer) for each in pixels), strict=True)
        pieces = [_through_lattice(kernel, field, variable, dates, *half) for half in halves]
        return np.concatenate(pieces, axis=longer + 1)
    out = np.empty((dates, *elevation.shape), np.float32)
    first = tuple(float(axis[0]) for axis in axes)
    step = float(lattice.lat_step), float(lattice.lon_step), float(lattice.height_step)
    table = kernel.vectors(math.prod(shape)).reshape(*shape, LANES)
    _tabulate(field, variable, *axes, out=table[..., :dates])
    kernel.interpolate(table, first, step, *pixels, out)
    return out


def _tabulate(
    field: DelayField,
    variable: str,
    lat: np.ndarray,
    lon: np.ndarray,
    levels: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (row, column, level, date) with the field at every node."""
    width = min(max(_BATCH // levels.size, 1), lon.size)
    height = max(_BATCH // (levels.size * width), 1)
    for row, column in product(range(0, lat.size, height), range(0, lon.size, width)):
        rows, columns = slice(row, row + height), slice(column, column + width)
        out[rows, columns] = on_grid(field, variable, lat[rows], lon[columns], levels)

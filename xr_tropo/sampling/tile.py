"""One field on one tile of a scene: through the lattice, or directly at each point."""

import math
from itertools import product

import numpy as np

from xr_tropo.geodesy import METRES_PER_DEGREE, span, wrap_longitude
from xr_tropo.models.field import DelayField, on_grid
from xr_tropo.sampling.kernels.lattice import ON_NODE, interpolate, vectors
from xr_tropo.sampling.kernels.simd import LANES

_BATCH = 32_768  # places × heights for one call of a field: its temporaries stay in the cache
_LARGEST_TABLE = 2_000_000  # nodes × levels: 64 MB
_SMALLEST_PIECE = 256  # pixels


def evaluate_tile(
    field: DelayField,
    variable: str,
    dates: int,
    position: tuple[np.ndarray, np.ndarray],
    elevation: np.ndarray,
    pixel_size: float,
) -> np.ndarray:
    """Delays of shape (dates, *elevation.shape), by the quicker way for such pixels."""
    lat, lon = position
    if elevation.ndim != 2 or pixel_size >= field.lattice.lat_step * METRES_PER_DEGREE:
        return _directly(field, variable, dates, lat, lon, elevation)
    west, east = span(lon)
    if west < field.lattice.lon - 180 or east >= field.lattice.lon + 180:
        lon = wrap_longitude(lon, field.lattice.lon)
    return _through_lattice(field, variable, dates, lat, lon, elevation)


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
    field: DelayField,
    variable: str,
    dates: int,
    lat: np.ndarray,
    lon: np.ndarray,
    elevation: np.ndarray,
) -> np.ndarray:
    spans = span(lat), span(lon), span(elevation)
    if not np.isfinite(spans).all():
        return np.full((dates, *elevation.shape), np.nan, np.float32)
    lattice = field.lattice
    axes = (
        _nodes(spans[0], lattice.lat, lattice.lat_step, margin=0),
        _nodes(spans[1], lattice.lon, lattice.lon_step, margin=0),
        _nodes(spans[2], 0.0, lattice.height_step, margin=1),
    )
    pixels = [np.broadcast_to(each, elevation.shape) for each in (lat, lon, elevation)]
    if np.prod([axis.size for axis in axes]) > _LARGEST_TABLE:
        if elevation.size <= _SMALLEST_PIECE:  # scattered, not an image: no table would pay
            return _directly(field, variable, dates, *pixels)
        longer = int(np.argmax(elevation.shape))
        halves = zip(*(np.array_split(each, 2, longer) for each in pixels), strict=True)
        pieces = [_through_lattice(field, variable, dates, *half) for half in halves]
        return np.concatenate(pieces, axis=longer + 1)
    out = np.empty((dates, *elevation.shape), np.float32)
    first = tuple(float(axis[0]) for axis in axes)
    step = float(lattice.lat_step), float(lattice.lon_step), float(lattice.height_step)
    interpolate(_tabulate(field, variable, dates, *axes), first, step, *pixels, out)
    return out


def _nodes(extent: tuple[float, float], origin: float, step: float, margin: int) -> np.ndarray:
    """The nodes around `extent`, with `margin` more on each side."""
    low, high = ((edge - origin) / step for edge in extent)
    return origin + step * np.arange(
        np.floor(low) - margin, np.floor(high + 2 * ON_NODE) + 2 + margin
    )


def _tabulate(
    field: DelayField,
    variable: str,
    dates: int,
    lat: np.ndarray,
    lon: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """The field at every node, laid out for the kernel: (row, column, level, LANES)."""
    shape = lat.size, lon.size, levels.size
    table = vectors(math.prod(shape)).reshape(*shape, LANES)
    width = min(max(_BATCH // levels.size, 1), lon.size)
    height = max(_BATCH // (levels.size * width), 1)
    for row, column in product(range(0, lat.size, height), range(0, lon.size, width)):
        rows, columns = slice(row, row + height), slice(column, column + width)
        table[rows, columns, :, :dates] = on_grid(field, variable, lat[rows], lon[columns], levels)
    return table

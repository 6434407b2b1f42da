"""The compiled kernels of ray tracing: straight rays through layers of air on a round Earth."""

import numpy as np
from numba import float32, int32, int64

from xr_tropo.geodesy import EARTH_RADIUS
from xr_tropo.sampling.kernels import LANES
from xr_tropo.sampling.kernels.compiler import compiled
from xr_tropo.sampling.kernels.simd import blend_columns

# A ray drifts sideways for this much of its rise. The air above that gives 0.13 m of delay, which
# changes by under 0.1 mm over the rest of the way.
RISE = 20_000.0  # m


@compiled
def trace(
    table: np.ndarray, edges: np.ndarray, rays: np.ndarray, elevation: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (ray, k, LANES) with ``slant delay × cos(incidence) − zenith delay``.

    `table` (row, column, edge, LANES) is the zenith delay at the ascending `edges` of the layers,
    0 at the last. A row of `rays` holds where one starts, as a fractional row and column; how many
    of each it crosses in its first metre of rise; and the cosine of its incidence. It starts once
    from each of its `elevation` (ray, k). Beyond the table, the outermost columns stand in.
    """
    count = edges.size - 1
    flat, terms = table.reshape(-1), np.empty((count + 1) * LANES, np.float32)
    drift, weight = np.empty(count + 1, np.float32), np.empty(count + 1, np.float32)
    offsets, shares = np.empty(count + 1, np.int32), np.empty((2, count + 1), np.float32)
    east = table.shape[2] * LANES
    north, one = table.shape[1] * east, float32(1)
    for n in range(rays.shape[0]):
        for k in range(elevation.shape[1]):
            ground = float32(elevation[n, k])
            first = min(max(np.searchsorted(edges, ground, side="right") - 1, 0), count - 1)
            used = count - first
            _cross_layers(edges[first:], ground, rays[n, 4], drift[:used], weight[:used])
            drift[used] = 0  # a last entry, for the column above the start
            _locate(table.shape, rays[n], drift[: used + 1], offsets, shares)
            part = (edges[first + 1] - ground) / (edges[first + 1] - edges[first])
            weight[0] *= part
            for layer in range(used + 1):
                is_ray = layer < used
                base = int64(offsets[layer]) + (first + (layer if is_ray else 0)) * LANES
                u, v = shares[0, layer], shares[1, layer]
                corners = (base, base + east, base + north, base + north + east)
                sideways = ((one - u) * (one - v), (one - u) * v, u * (one - v), u * v)
                upward = (weight[layer], -weight[layer]) if is_ray else (-part, part - one)
                blend_columns(flat, corners, sideways, upward, terms, layer * LANES)
                if layer:  # the running sum, in the same vector instructions
                    blend_columns(terms, (0, layer * LANES), (one, one), (one,), terms, 0)
            for date in range(LANES):
                out[n, k, date] = terms[date]


@compiled
def _cross_layers(
    edges: np.ndarray, ground: float, cosine: float, drift: np.ndarray, weight: np.ndarray
) -> None:
    """Where a ray passes the middle of each layer, and its secant there over that at the ground.

    Along a straight line, ``r sin(zenith angle)`` is constant. `drift` is the distance over the
    ground divided by the tangent of the incidence: on a flat Earth, the rise.
    """
    one, radius = float32(1), float32(EARTH_RADIUS)
    for layer in range(drift.size):
        middle = (max(edges[layer], ground) + edges[layer + 1]) * float32(0.5)
        rise = (middle - ground) / (radius + middle)
        aloft = np.sqrt(cosine * cosine + (one - cosine * cosine) * rise * (float32(2) - rise))
        weight[layer] = cosine / aloft
        drift[layer] = min(radius * cosine * (aloft - (one - rise) * cosine), float32(RISE))


@compiled
def _locate(
    shape: tuple, ray: np.ndarray, drift: np.ndarray, offsets: np.ndarray, shares: np.ndarray
) -> None:
    """The cell of the flat table that a ray is in after each `drift`, and how far into it."""
    zero, last_row, last_column = float32(0), float32(shape[0] - 1), float32(shape[1] - 1)
    start_row, start_column, down, across = ray[0], ray[1], ray[2], ray[3]
    for layer in range(drift.size):
        u, v = start_row + down * drift[layer], start_column + across * drift[layer]
        # Written so that NaN, too, lands inside the table.
        u, v = (min(u, last_row) if u > 0 else zero), (min(v, last_column) if v > 0 else zero)
        row = min(np.floor(u), last_row - float32(1))
        column = min(np.floor(v), last_column - float32(1))
        offsets[layer] = (int32(row) * shape[1] + int32(column)) * shape[2] * LANES
        shares[0, layer], shares[1, layer] = u - row, v - column


@compiled
def off_plane(
    plane: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Where an image's `east` and `north` are not ``(1, lat, lon) @ plane``; NaN is on it."""
    off = np.empty(lat.shape, np.bool_)
    (a, b), (c, d), (e, f) = plane[0], plane[1], plane[2]
    for y in range(lat.shape[0]):
        for x in range(lat.shape[1]):
            one = east[y, x] - (a + c * lat[y, x] + e * lon[y, x])
            other = north[y, x] - (b + d * lat[y, x] + f * lon[y, x])
            off[y, x] = one * one + other * other > tolerance * tolerance
    return off

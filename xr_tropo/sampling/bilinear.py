"""Bilinear interpolation in a raster that has holes."""

import numpy as np
from numba import float32, uint64

from xr_tropo.sampling.kernel import compiled, deal
from xr_tropo.sampling.simd import LANES, blend_columns, vectors


def fractional_index(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where `values` fall along the pixel centres `axis`; NaN beyond the outer pixels' edges."""
    last = axis.size - 1
    step = (axis[-1] - axis[0]) / last
    if np.abs(np.diff(axis) - step).max() < 1e-3 * abs(step):
        index = (values - axis[0]) / step
    else:
        edges = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
        index = np.interp(values * np.sign(step), edges * np.sign(step), np.arange(-1, last + 2))
    return np.where(np.abs(index - last / 2) <= last / 2 + 0.5, np.clip(index, 0, last), np.nan)


def bilinear(raster: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """`raster` (date, row, column) at fractional indices (y, x) that are inside it, or NaN.

    A pixel is NaN if the nearest raster pixel is. Other missing neighbours are left out.
    """
    out = np.empty((len(raster), *row.shape), np.float32)
    for first in range(0, len(raster), LANES):
        dates = raster[first : first + LANES]
        table = vectors(dates[0].size).reshape(*dates.shape[1:], LANES)
        table[..., : len(dates)] = np.moveaxis(dates, 0, -1)
        _fill(table, np.isnan(dates).any(axis=0).ravel(), row, column, out[first : first + LANES])
    return out


@compiled
def _fill(
    table: np.ndarray, holes: np.ndarray, row: np.ndarray, column: np.ndarray, out: np.ndarray
) -> None:
    width, flat, one = row.shape[1], table.reshape(-1), float32(1)
    line, spare = np.empty(width * LANES, np.float32), np.empty((LANES, width), np.float32)
    for y in range(row.shape[0]):
        for x in range(width):
            u, v = row[y, x], column[y, x]
            if np.isnan(u + v):
                line[x * LANES : (x + 1) * LANES] = np.nan
                continue
            i, j = int(u), int(v)
            down, right = float32(u - i), float32(v - j)
            # A pixel on a node takes nothing from the next, which may not exist.
            a, across = i * table.shape[1] + j, int(right > 0)
            c = a + (table.shape[1] if down > 0 else 0)
            b, d = a + across, c + across
            corners = (a * LANES, b * LANES, c * LANES, d * LANES)
            up, left = one - down, one - right
            weights = (up * left, up * right, down * left, down * right)
            if holes[uint64(a)] | holes[uint64(b)] | holes[uint64(c)] | holes[uint64(d)]:
                nearest = corners[2 * int(down >= 0.5) + int(right >= 0.5)]
                _among_holes(flat, corners, weights, nearest, line, x * LANES)
            else:
                blend_columns(flat, corners, weights, (one,), line, x * LANES)
        deal(line, out, y, spare)


@compiled
def _among_holes(
    table: np.ndarray, corners: tuple, weights: tuple, nearest: int, line: np.ndarray, at: int
) -> None:
    for date in range(LANES):
        total = share = 0.0
        if not np.isnan(table[nearest + date]):
            for n in range(4):
                if not np.isnan(table[corners[n] + date]):
                    total += weights[n] * table[corners[n] + date]
                    share += weights[n]
        line[at + date] = total / share

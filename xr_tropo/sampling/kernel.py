"""The compiled kernel: from a table at lattice nodes to every pixel of a tile.

It is bilinear sideways and cubic in height. The weights of a pixel serve `LANES` dates at
once, so the cost does not depend on the terrain, the projection or the model.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import float32, int32, int64, uint64

from xr_tropo.sampling.simd import LANES, blend_columns

# A pixel this share of a cell from a node is on it, and ignores the next node, which may lie
# outside the source. It covers the rounding of coordinates that were stored as float32.
ON_NODE = 2e-4


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without the GIL and without threads of its own, cached on disk where possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install, and no home directory either
        return numba.njit(**options)(function)


@compiled
def interpolate(
    table: np.ndarray,
    first: tuple[float, float, float],
    step: tuple[float, float, float],
    lat: np.ndarray,
    lon: np.ndarray,
    elevation: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (date, y, x) from `table` (row, column, level, LANES).

    `first` and `step` place the table's nodes in latitude, longitude and height. A pixel that
    is missing, or beyond the table, gets NaN.
    """
    width = elevation.shape[1]
    index = np.empty((3, width), np.float32)
    offsets = np.empty((3, width), np.int32)
    weights = np.empty((8, width), np.float32)
    line = np.empty(width * LANES, np.float32)
    spare = np.empty((LANES, width), np.float32)
    for y in range(elevation.shape[0]):
        _count_steps(lat[y], first[0], step[0], index[0])
        _count_steps(lon[y], first[1], step[1], index[1])
        _count_steps(elevation[y], first[2], step[2], index[2])
        _locate(index, table.shape, offsets, weights)
        _blend(table.reshape(-1), offsets, weights, line)
        deal(line, out, y, spare)


@compiled
def _count_steps(values: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    per_step = 1 / step
    if values.strides[0] == 0:  # one latitude for a whole row
        out[:] = (values[0] - first) * per_step
        return
    for x in range(out.size):
        out[x] = (values[x] - first) * per_step


@compiled
def _locate(index: np.ndarray, shape: tuple, offsets: np.ndarray, weights: np.ndarray) -> None:
    """For each pixel of a line, where its nodes are in the flat table, and what they weigh."""
    zero, one, two, snap = float32(0), float32(1), float32(2), float32(ON_NODE)
    east_stride = int32(shape[2] * LANES)
    north_stride = int32(shape[1] * east_stride)
    last_row, last_column, top = float32(shape[0] - 1), float32(shape[1] - 1), float32(shape[2] - 2)
    for x in range(index.shape[1]):
        u, v, w = index[0, x] + snap, index[1, x] + snap, index[2, x]
        inside = (u >= 0) & (u < last_row) & (v >= 0) & (v < last_column) & (w >= 1) & (w < top)
        u, v, w = (u if inside else zero), (v if inside else zero), (w if inside else one)
        row, column, level = np.floor(u), np.floor(v), np.floor(w)
        north, east, up = u - row - snap, v - column - snap, w - level
        offsets[0, x] = (
            int32(row) * north_stride + int32(column) * east_stride + (int32(level) - 1) * LANES
        )
        offsets[1, x] = north_stride if north > snap else 0
        offsets[2, x] = east_stride if east > snap else 0
        weights[0, x] = north if inside else float32(np.nan)
        weights[1, x] = east
        weights[2, x] = up
    for x in range(index.shape[1]):
        north, east, up = weights[0, x], weights[1, x], weights[2, x]
        weights[0, x] = (one - north) * (one - east)
        weights[1, x] = (one - north) * east
        weights[2, x] = north * (one - east)
        weights[3, x] = north * east
        # Lagrange's cubic through the levels at -1, 0, 1 and 2.
        outer, inner = up * (up - one) * float32(1 / 6), (up + one) * (up - two) * float32(0.5)
        weights[4, x] = outer * (two - up)
        weights[5, x] = inner * (up - one)
        weights[6, x] = -inner * up
        weights[7, x] = outer * (up + one)


@compiled
def _blend(table: np.ndarray, offsets: np.ndarray, weights: np.ndarray, line: np.ndarray) -> None:
    for x in range(offsets.shape[1]):
        base, north, east = int64(offsets[0, x]), int64(offsets[1, x]), int64(offsets[2, x])
        sideways = (weights[0, x], weights[1, x], weights[2, x], weights[3, x])
        upward = (weights[4, x], weights[5, x], weights[6, x], weights[7, x])
        corners = (base, base + east, base + north, base + north + east)
        blend_columns(table, corners, sideways, upward, line, x * LANES)


@compiled
def deal(line: np.ndarray, out: np.ndarray, y: int, spare: np.ndarray) -> None:
    """Deal the interleaved dates of a line into row `y` of each; unused lanes go to `spare`."""

    def row(date: int) -> np.ndarray:
        return out[date, y] if date < out.shape[0] else spare[date]

    # Only with all the rows in one tuple does LLVM turn the loop into vector shuffles.
    rows = (row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7))
    for x in range(out.shape[2]):
        for date in range(LANES):
            rows[date][x] = line[uint64(x * LANES + date)]

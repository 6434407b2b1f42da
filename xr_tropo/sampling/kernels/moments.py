"""The sums from which the scatter of an image, its plane and its resultant follow."""

import math

import numba
import numpy as np
from numba import float32, float64

from xr_tropo.sampling.kernels.compiler import compiled

# A sum runs on vectors only if its terms may be added in any order.
_summing = numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})

# Taylor series in the square of the angle, highest term first: good to 1e-7 up to π/2.
_SINE = tuple(float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


def moments(
    values: np.ndarray, valid: np.ndarray, height: np.ndarray, axes: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Sums of products over the `valid` pixels of an image.

    The first matrix is of (1, y, x, value). The second is of (1, height, value), over the pixels
    that have a height; `height` can be one row that stands for all. `axes` are the y of each row,
    what each column adds to y (for points, which are all in one row), and the x of each column.
    """
    plane, relief = np.zeros((4, 4)), np.zeros((3, 3))
    images = _frozen(values), _frozen(valid), _frozen(height, np.float32)
    _moments(*images, *(_frozen(axis, float) for axis in axes), plane, relief)
    return plane + np.triu(plane, 1).T, relief + np.triu(relief, 1).T


def phasor_sums(phase: np.ndarray, valid: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Σ cos and Σ sin of `valid` phase down each column, by group of rows: (2, group, column)."""
    sums = np.zeros((2, groups[-1] + 1, phase.shape[1]), np.float32)
    _phasor_sums(_frozen(phase), _frozen(valid), _frozen(groups, np.int64), sums)
    return sums


def _frozen(array: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """Contiguous and read-only, as Numba would compile each other kind of array anew."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


@compiled
def _moments(
    values: np.ndarray,
    valid: np.ndarray,
    height: np.ndarray,
    row_y: np.ndarray,
    column_y: np.ndarray,
    column_x: np.ndarray,
    plane: np.ndarray,
    relief: np.ndarray,
) -> None:
    for i in range(len(values)):
        _add_plane(values[i], valid[i], row_y[i], column_y, column_x, plane)
        _add_relief(values[i], valid[i], height[min(i, len(height) - 1)], relief)


@_summing
def _add_plane(
    values: np.ndarray,
    valid: np.ndarray,
    row_y: float,
    column_y: np.ndarray,
    column_x: np.ndarray,
    sums: np.ndarray,
) -> None:
    n = sy = sx = sv = yy = yx = yv = xx = xv = vv = 0.0
    for j in range(values.size):
        one, v = float64(valid[j]), float64(values[j])
        y, x, v = one * (row_y + column_y[j]), one * column_x[j], v if valid[j] else 0.0
        n, sy, sx, sv = n + one, sy + y, sx + x, sv + v
        yy, yx, yv = yy + y * y, yx + y * x, yv + y * v
        xx, xv, vv = xx + x * x, xv + x * v, vv + v * v
    _add(sums, 0, (n, sy, sx, sv))
    _add(sums, 1, (yy, yx, yv))
    _add(sums, 2, (xx, xv))
    _add(sums, 3, (vv,))


@_summing
def _add_relief(
    values: np.ndarray, valid: np.ndarray, height: np.ndarray, sums: np.ndarray
) -> None:
    n = sh = sv = hh = hv = vv = 0.0
    for j in range(values.size):
        h, v = float64(height[j]), float64(values[j])
        known = valid[j] & (h == h)
        h, v = h if known else 0.0, v if known else 0.0
        n, sh, sv = n + float64(known), sh + h, sv + v
        hh, hv, vv = hh + h * h, hv + h * v, vv + v * v
    _add(sums, 0, (n, sh, sv))
    _add(sums, 1, (hh, hv))
    _add(sums, 2, (vv,))


@_summing
def _add(sums: np.ndarray, row: int, terms: tuple[float, ...]) -> None:
    """Add to one row of a symmetric matrix, from its diagonal on."""
    for k, term in enumerate(terms):
        sums[row, row + k] += term


@compiled
def _phasor_sums(
    phase: np.ndarray, valid: np.ndarray, groups: np.ndarray, sums: np.ndarray
) -> None:
    # The library's sine takes one value at a time, and would cost more than all the rest.
    two, zero = float32(2), float32(0)
    for i in range(len(phase)):
        row, use, cosines, sines = phase[i], valid[i], sums[0, groups[i]], sums[1, groups[i]]
        for j in range(row.size):
            turns = float64(row[j]) * (0.5 / np.pi)
            half = float32(np.pi * (turns - np.floor(turns + 0.5)))
            sin, cos = half * _series(_SINE, half * half), _series(_COSINE, half * half)
            cosines[j] += cos * cos - sin * sin if use[j] else zero
            sines[j] += two * sin * cos if use[j] else zero


@compiled
def _series(terms: tuple[float, ...], x: float) -> float:
    total = terms[0]
    for k in range(1, len(terms)):
        total = total * x + terms[k]
    return total

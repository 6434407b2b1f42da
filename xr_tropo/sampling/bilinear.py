"""Bilinear interpolation in a raster that has holes."""

import numpy as np

from xr_tropo.sampling.kernel import compiled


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


@compiled
def bilinear(raster: np.ndarray, row: np.ndarray, column: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (date, y, x) from `raster` at fractional indices that are inside it, or NaN.

    A pixel is NaN if the nearest raster pixel is. Other missing neighbours are left out.
    """
    for date in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                u, v = row[y, x], column[y, x]
                if np.isnan(u + v) or np.isnan(raster[date, int(u + 0.5), int(v + 0.5)]):
                    out[date, y, x] = np.nan
                    continue
                total = weights = 0.0
                i, j = int(u), int(v)
                for di, row_weight in ((0, i + 1 - u), (1, u - i)):
                    for dj, column_weight in ((0, j + 1 - v), (1, v - j)):
                        weight = row_weight * column_weight
                        if weight > 0 and not np.isnan(raster[date, i + di, j + dj]):
                            total += weight * raster[date, i + di, j + dj]
                            weights += weight
                out[date, y, x] = total / weights

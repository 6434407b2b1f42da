"""The lattice kernel in plain NumPy, for jobs that end before Numba would have loaded."""

from itertools import product

import numpy as np

from xr_tropo.sampling.kernels import LANES, ON_NODE


def vectors(count: int) -> np.ndarray:
    """Zeros of shape (count, LANES)."""
    return np.zeros((count, LANES), np.float32)


def interpolate(
    table: np.ndarray,
    first: tuple[float, float, float],
    step: tuple[float, float, float],
    lat: np.ndarray,
    lon: np.ndarray,
    elevation: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `lattice.interpolate`, to the rounding of float32."""
    north, east, up = (
        ((values - origin) / spacing).astype(np.float32)
        for values, origin, spacing in zip((lat, lon, elevation), first, step, strict=True)
    )
    rows, columns, levels = table.shape[:3]
    flat = np.ascontiguousarray(table.reshape(-1, LANES).T[: len(out)])
    lowest, upward = _cubic(up, levels)
    out[:] = 0
    for (row, a), (column, b) in product(_linear(north, rows), _linear(east, columns)):
        base = (row * columns + column) * levels + lowest
        out += a * b * sum(flat.take(base + k, axis=1) * each for k, each in enumerate(upward))


def _linear(index: np.ndarray, nodes: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The two nodes around each fractional index, with their weights. Those are NaN outside."""
    inside = (index + ON_NODE >= 0) & (index + ON_NODE < nodes - 1)
    node = np.floor(np.where(inside, index + ON_NODE, 0))
    share = np.where(inside, index - node, np.nan)
    return [(node.astype(int), 1 - share), (node.astype(int) + (share > ON_NODE), share)]


def _cubic(index: np.ndarray, levels: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The lowest of the four levels around each fractional index, and Lagrange's weights."""
    inside = (index >= 1) & (index < levels - 2)
    level = np.floor(np.where(inside, index, 1))
    up = np.where(inside, index - level, np.nan)
    outer, inner = up * (up - 1) / 6, (up + 1) * (up - 2) / 2
    weights = [outer * (2 - up), inner * (up - 1), -inner * up, outer * (up + 1)]
    return level.astype(int) - 1, weights

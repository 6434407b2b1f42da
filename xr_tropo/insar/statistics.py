"""The statistics of each pair before and after correction, from one pass over the chunks."""

from collections.abc import Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr

from xr_tropo.datasets.scene import default_chunks
from xr_tropo.datasets.stack import angle
from xr_tropo.parallel.sweep import Region, sweep

WINDOW = 100  # pixels along a side of the squares in which wrapped phase is averaged


@dataclass(frozen=True)
class _Sums:
    """What one chunk adds to one pair. The first axis of each is before, then each correction."""

    all_pixels: np.ndarray  # count, Σv, Σv²
    with_height: np.ndarray  # count, Σv, Σv², Σh, Σh², Σvh
    extremes: np.ndarray  # least v, greatest v
    phasors: np.ndarray  # Σ exp(iv) in each window that the chunk touches
    windows: tuple[slice, ...]  # which those are


def statistics(
    corrected: Sequence[xr.Variable], screen: xr.Variable, used: xr.Variable, height: xr.Variable
) -> dict[str, np.ndarray]:
    """``n``, ``span``, ``std``, ``correlation``, ``resultant``: (before + corrections, pair).

    All are taken on the `used` pixels that every correction has. `screen` is that of the first
    correction, and gives the phase before.
    """
    first = corrected[0]
    lazy = next((each for each in (*corrected, screen) if each.chunks), None)
    chunks = lazy.chunksizes if lazy is not None else default_chunks(first[0]) | {first.dims[0]: 1}
    # Points have no neighbourhoods, so they all share one window.
    windows = [
        xr.Variable(dim, np.arange(size) // (WINDOW if first.ndim == 3 else size))
        for dim, size in zip(first.dims[1:], first.shape[1:], strict=True)
    ]
    arrays = [
        each.chunk({dim: chunks[dim] for dim in each.dims}).set_dims(first.dims).data
        for each in (screen, used, height, *corrected, *windows)
    ]
    lazy_parts = da.map_blocks(
        _chunk_sums,
        *arrays,
        chunks=(arrays[0].chunks[0], *[1] * len(windows)),
        meta=np.empty((0,) * first.ndim, object),
    )
    parts: list[list[_Sums]] = [[] for _ in range(len(first))]
    for layers, sums in sweep(lazy_parts, _with_layers):
        for own, part in zip(parts[layers], sums.flat, strict=True):
            own.append(part)
    shape = (len(corrected) + 1, *(int(each.values[-1]) + 1 for each in windows))
    pairs = [_finish(each, shape) for each in parts]
    return {name: np.stack([pair[name] for pair in pairs], axis=1) for name in pairs[0]}


def _with_layers(region: Region, sums: np.ndarray) -> tuple[slice, np.ndarray]:
    return region[0], sums


def _chunk_sums(
    screen: np.ndarray, used: np.ndarray, height: np.ndarray, *rest: np.ndarray
) -> np.ndarray:
    corrected, windows = rest[: 1 - screen.ndim], [each.ravel() for each in rest[1 - screen.ndim :]]
    used, height = (np.broadcast_to(each, screen.shape) for each in (used, height))
    sums = np.empty((len(screen), *[1] * len(windows)), object)
    for n in range(len(screen)):
        after = [angle(each[n]) for each in corrected]
        sums.flat[n] = _sums([after[0] + screen[n], *after], used[n], height[n], windows)
    return sums


def _sums(
    layers: list[np.ndarray], used: np.ndarray, height: np.ndarray, windows: list[np.ndarray]
) -> _Sums:
    used = np.logical_and.reduce([used, *map(np.isfinite, layers)])
    h = height[used].astype(float)
    known = np.isfinite(h)
    h = h[known]
    all_pixels, with_height, extremes, phasors = [], [], [], []
    for layer in layers:
        v = layer[used].astype(float)
        all_pixels.append([v.size, v.sum(), _dot(v, v)])
        extremes.append([v.min(initial=np.inf), v.max(initial=-np.inf)])
        v = v if h.size == v.size else v[known]
        with_height.append([v.size, v.sum(), _dot(v, v), h.sum(), _dot(h, h), _dot(v, h)])
        phase = np.where(used, layer, 0)
        real, imaginary = (_by_window(part(phase) * used, windows) for part in (np.cos, np.sin))
        phasors.append(real + 1j * imaginary)
    touched = tuple(slice(each[0], each[-1] + 1) for each in windows)
    return _Sums(
        np.array(all_pixels),
        np.array(with_height),
        np.array(extremes),
        np.array(phasors, "c8"),
        touched,
    )


def _dot(one: np.ndarray, other: np.ndarray) -> float:
    return np.einsum("i,i", one, other)  # not BLAS, whose threads would fight Dask's


def _by_window(values: np.ndarray, windows: list[np.ndarray]) -> np.ndarray:
    for axis, window in reversed(list(enumerate(windows))):
        values = np.add.reduceat(values, np.flatnonzero(np.diff(window, prepend=-1)), axis)
    return values


def _finish(parts: list[_Sums], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    phasors = np.zeros(shape, complex)
    for part in parts:
        phasors[(slice(None), *part.windows)] += part.phasors
    n, total, squares = np.sum([part.all_pixels for part in parts], axis=0).T
    m, v, vv, h, hh, vh = np.sum([part.with_height for part in parts], axis=0).T
    lows, highs = np.transpose([part.extremes for part in parts])
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "n": n.astype(int),
            "span": highs.max(axis=1) - lows.min(axis=1),
            "std": np.sqrt(_variance(n, total, squares)),
            "correlation": np.where(
                (spread := _variance(m, v, vv) * _variance(m, h, hh)) > 0,
                (vh / m - v * h / m**2) / np.sqrt(spread),
                np.nan,
            ),
            "resultant": np.abs(phasors).reshape(len(n), -1).sum(axis=1) / n,
        }


def _variance(count: np.ndarray, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    variance = squares / count - (total / count) ** 2
    # What is left of a constant is the rounding of the sums, of either sign.
    return np.where(variance <= 1e-12 * squares / count, 0, variance)

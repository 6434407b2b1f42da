"""The part of each date's delay that follows the terrain, fitted to what the sources leave.

It has three terms, of which each is kept only if it helps on left-out blocks: a slope with height,
the curvature of a wet profile, and a slope that varies across the scene.
"""

from dataclasses import dataclass

import numpy as np

from xr_tropo.insar.estimate.cells import BLOCKS, Folds, eliminate, helps, total
from xr_tropo.insar.estimate.ground import Ground

_SCALE_HEIGHT = 2000.0  # m, of water vapour
_NODES = 4  # along the longer side of the scene: 80 km apart in a Sentinel-1 frame
_TERMS = {"slope": slice(0, 1), "curvature": slice(1, 2), "varying slope": slice(2, None)}
SHAPES = 2 + _NODES**2

# The standard deviations that are tried for each term, in metres of delay per metre of height.
# The last is the wet refractivity of dry against humid air, so flat ground cannot be given more.
_SPREADS = (1e-6, 3e-6, 10e-6, 30e-6)


class Profile:
    """The shapes of the terms, centred on some `ground` so that they hold no level of their own.

    The shapes of the varying slope also lose all that is as smooth as the slope itself. Otherwise
    they would act as a filter in space, and take broad motion that does not follow the terrain.
    """

    def __init__(self, ground: Ground) -> None:
        self._level = float(ground.height.mean())
        near = (_bumps(ground.y)[:, None] * _bumps(ground.x)).reshape(_NODES**2, -1).astype(float)
        shapes = near * (ground.height - self._level)
        self._broad = np.linalg.lstsq(near.T, shapes.T, rcond=0.01)[0]

    def delay(self, coefficients: np.ndarray, ground: Ground) -> np.ndarray:
        """Slant metres (row, ...) on `ground`, for `coefficients` (row, shape)."""
        above = ground.height - np.float32(self._level)
        bent = -_SCALE_HEIGHT * np.expm1(above / -_SCALE_HEIGHT) - above
        shape = np.broadcast_shapes(*(each.shape for each in ground))
        delay = np.empty((len(coefficients), *shape), np.float32)
        down, across = _bumps(ground.y), _bumps(ground.x)

        for out, row in zip(delay, coefficients.astype(np.float32), strict=True):
            if row[2:].any():
                np.multiply(_smooth(row[2:], down, across) + row[0], above, out=out)
                out -= _smooth(self._broad @ row[2:], down, across)
            else:
                np.multiply(row[0], above, out=out)
            if row[1]:
                out += row[1] * bent
            out *= ground.obliquity
        return delay


@dataclass(frozen=True)
class Stratification:
    """The `coefficients` (date, shape) of a `Profile`, and the names of the `terms` in use."""

    coefficients: np.ndarray
    terms: list[str]


def fit_stratification(products: dict[Folds, np.ndarray], folds: Folds) -> Stratification:
    """Fit each date on the edges in `folds`.

    `products` are (date, row, row), of the shapes, then the phase, then the two sides of a ramp.
    """
    whole = eliminate(total(products, folds), 2)
    trials = [
        (eliminate(total(products, folds - {n}), 2), eliminate(products[frozenset({n})], 2))
        for n in folds
    ]
    ample = np.full(SHAPES, _SPREADS[-1])
    phase = np.maximum(whole[:, -1, -1], 1e-20)
    noise = np.maximum(_misfit(whole, _solve(whole, ample, 1e-3 * phase)), 1e-6 * phase)
    # Quiet dates count for more, but none so much as to decide alone.
    scale = noise + np.median(noise)

    def misfits(spread: np.ndarray) -> np.ndarray:
        return np.array([_misfit(out, _solve(fit, spread, noise)) / scale for fit, out in trials])

    spread, terms = np.zeros(SHAPES), []
    least = misfits(spread)
    for name, shapes in _TERMS.items():
        options = np.tile(spread, (len(_SPREADS), 1))
        options[:, shapes] = np.array(_SPREADS)[:, None]
        scores = [misfits(option) for option in options]
        best = int(np.argmin([score.sum() for score in scores]))
        if helps(least, scores[best]):
            spread, least = options[best], scores[best]
            terms.append(name)
    return Stratification(_solve(whole, spread, noise), terms)


def _solve(products: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Ridge regression for each date, whose misfit is `noise` over `BLOCKS` independent looks."""
    used = np.flatnonzero(spread)
    ridge = noise[:, None, None] / BLOCKS * np.diag(spread[used] ** -2.0)
    normal = products[:, used[:, None], used] + ridge
    coefficients = np.zeros((len(products), SHAPES))
    coefficients[:, used] = np.linalg.solve(normal, products[:, used, -1:])[..., 0]
    return coefficients


def _misfit(products: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    residual = np.column_stack([-coefficients, np.ones(len(coefficients))])
    return np.einsum("di,dij,dj->d", residual, products, residual)


def _smooth(nodes: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The sum of the `_bumps` of both axes, weighted by `nodes`, row after row."""
    rows = np.tensordot(nodes.reshape(_NODES, _NODES).astype(np.float32), across, 1)
    if down.ndim == 3 and down.shape[2] == rows.shape[1] == 1:  # on a grid, a product of matrices
        return down[:, :, 0].T @ rows[:, 0]
    return np.einsum("n...,n...->...", down, rows)


def _bumps(place: np.ndarray) -> np.ndarray:
    """(node, ...): Gaussians along one axis, which overlap so that their sum is nearly level."""
    nodes = np.arange(_NODES, dtype=np.float32).reshape(-1, *[1] * place.ndim)
    return np.exp(-((place * (_NODES - 1) - nodes) ** 2))

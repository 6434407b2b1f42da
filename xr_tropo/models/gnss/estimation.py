"""Estimating the covariance: its shape from all times together, then each time's strength."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from xr_tropo.geodesy import cartesian
from xr_tropo.models.gnss.covariance import NOISE, Covariance
from xr_tropo.models.gnss.observations import Observations

_HORIZONTAL, _VERTICAL, _NOISE, _STRENGTH = range(4)


class _Freedom(NamedTuple):
    term: int  # the only one that the parameter changes
    spread: float  # standard deviation of the logarithm around the prior
    least: float
    most: float


# Amplitudes depend on the climate and the background, so they are freer than the shapes.
_FREE = {
    "hydrostatic_trend": _Freedom(_VERTICAL, 0.5, 0.001, 0.1),
    "wet_trend": _Freedom(_VERTICAL, 0.7, 0.003, 0.4),
    "hydrostatic_tilt": _Freedom(_VERTICAL, 0.5, 0.0005, 0.03),
    "wet_tilt": _Freedom(_VERTICAL, 0.5, 0.001, 0.06),
    "regional": _Freedom(_VERTICAL, 0.7, 0.001, 0.15),
    "local": _Freedom(_VERTICAL, 0.5, 0.0005, 0.05),
    "regional_length": _Freedom(_HORIZONTAL, 0.25, 60_000.0, 400_000.0),
    "local_length": _Freedom(_HORIZONTAL, 0.35, 15_000.0, 80_000.0),
    "decay_height": _Freedom(_VERTICAL, 0.2, 1_500.0, 4_000.0),
    "correlation_height": _Freedom(_VERTICAL, 0.35, 1_200.0, 6_000.0),
    "east_stretch": _Freedom(_HORIZONTAL, 0.25, 0.5, 2.0),
    "northeast_stretch": _Freedom(_HORIZONTAL, 0.25, 0.5, 2.0),
    "humidity_exponent": _Freedom(_STRENGTH, 0.35, 0.3, 2.0),
    "nugget": _Freedom(_NOISE, 0.5, 0.0005, 0.03),
    "sigma_factor": _Freedom(_NOISE, 0.35, 0.5, 5.0),
    "sigma_exponent": _Freedom(_NOISE, 0.25, 1.0, 2.5),
}

# Degrees of freedom that the pooled estimate is worth against one time's own values.
_SHAPE_WEIGHT = 30.0
_STRENGTH_WEIGHT = 6.0
_STRENGTH_ROUNDS = 5

# The likelihood is summed over blocks of sites, so that its cost is linear in their number.
_BLOCK = 96  # sites
_CLUSTER = 8  # sites that stay together in a block
# The shape has long converged by then.
_MOST_BLOCKS, _MOST_TIMES = 5, 48


def estimate(observations: Observations, prior: Covariance) -> tuple[Covariance, np.ndarray]:
    """The most probable covariance, and its strength (time, 4) as in `expected_strength`."""
    blocks = [observations.at_sites(sites) for sites in _blocks(observations)]
    wet_delay = observations.wet_delay()
    times = np.flatnonzero(observations.present.any(axis=1))
    if not times.size:
        return prior, prior.expected_strength(wet_delay)
    times = times[np.linspace(0, times.size - 1, min(times.size, _MOST_TIMES)).astype(int)]
    sample = [block.at_times(times) for block in blocks[:_MOST_BLOCKS]]
    covariance = _shape(sample, wet_delay[times], prior)
    return covariance, _strength(blocks, covariance, covariance.expected_strength(wet_delay))


def fitted_parameters(covariance: Covariance) -> dict[str, float]:
    """The estimated values, by name."""
    return {name: float(f"{getattr(covariance, name):.4g}") for name in _FREE}


def _blocks(observations: Observations) -> list[np.ndarray]:
    """Deal small clusters of sites out to blocks, so that each sees short and long distances."""
    sites = observations.sites
    order = KDTree(cartesian(sites.lat, sites.lon), leafsize=_CLUSTER).indices
    count = -(-order.size // _BLOCK)
    dealt = np.arange(order.size) // _CLUSTER % count
    return [order[dealt == block] for block in range(count)]


class _Solved:
    """One block at all its times. Absent sites have rows and columns of zeros."""

    def __init__(
        self, block: Observations, parts: np.ndarray, noise: np.ndarray, strength: np.ndarray
    ) -> None:
        present, own = block.present, np.arange(len(block.sites))
        pairs = present[:, :, None] & present[:, None, :]
        self.matrix = np.tensordot(strength[:, :NOISE], parts, 1) * pairs
        self.matrix[:, own, own] += np.where(present, strength[:, NOISE:] * noise, 1.0)
        self.inverse = np.linalg.inv(self.matrix) * pairs
        residual = np.nan_to_num(block.residual)
        self.weights = np.einsum("tij,tj->ti", self.inverse, residual)
        self.misfit = (self.weights * residual).sum(axis=1)


def _shape(blocks: list[Observations], wet_delay: np.ndarray, prior: Covariance) -> Covariance:
    """Maximise the posterior, with a Student likelihood so that one storm does not decide it."""
    _, spread, least, most = np.array(list(_FREE.values())).T
    start = np.array([getattr(prior, name) for name in _FREE])
    count = sum(block.present.sum() for block in blocks) + len(_FREE)

    def covariance(x: np.ndarray) -> Covariance:
        return replace(prior, **dict(zip(_FREE, (start * np.exp(x)).tolist(), strict=True)))

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        step = 1e-6
        nudged = [covariance(x + nudge) for nudge in step * np.eye(x.size)]
        total, slope = np.sum((x / spread) ** 2) / 2, x / spread**2
        for block in blocks:
            value, changes = _surprise(block, wet_delay, covariance(x), nudged)
            total, slope = total + value, slope + changes / step
        return total / count, slope / count

    bounds = np.log(np.stack([least, most]) / start).T
    options = {"ftol": 1e-6, "gtol": 1e-4, "maxiter": 50}
    found = minimize(cost, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return covariance(found.x)


def _surprise(
    block: Observations, wet_delay: np.ndarray, covariance: Covariance, nudged: list[Covariance]
) -> tuple[float, np.ndarray]:
    """Minus the log likelihood of a block, and its change to first order with each of `nudged`.

    Those differ from `covariance` in one parameter each, in the order of `_FREE`.
    """
    terms = (
        lambda of: of.horizontal_among(block.sites),
        lambda of: of.vertical_among(block.sites),
        lambda of: of.noise(block.sigma),
        lambda of: of.expected_strength(wet_delay),
    )
    horizontal, vertical, noise, strength = here = [term(covariance) for term in terms]
    parts = horizontal * vertical
    solved = _Solved(block, parts, noise, strength)
    freedom = _SHAPE_WEIGHT + block.present.sum(axis=1)
    log_determinant = 2 * np.log(np.linalg.cholesky(solved.matrix).diagonal(0, 1, 2)).sum()
    value = (log_determinant + freedom @ np.log1p(solved.misfit / _SHAPE_WEIGHT)) / 2

    weights = solved.weights * np.sqrt(freedom / (_SHAPE_WEIGHT + solved.misfit))[:, None]
    by_matrix = (solved.inverse - weights[:, :, None] * weights[:, None, :]) / 2
    by_diagonal = by_matrix.diagonal(0, 1, 2)
    by_parts = np.tensordot(strength[:, :NOISE].T, by_matrix, 1)
    by_term = (
        by_parts * vertical,
        by_parts * horizontal,
        by_diagonal * strength[:, NOISE:],
        _by_part(by_matrix, parts, by_diagonal, noise),
    )
    changes = [
        np.vdot(by_term[term], terms[term](each) - here[term])
        for each, (term, *_) in zip(nudged, _FREE.values(), strict=True)
    ]
    return value, np.array(changes)


def _by_part(
    matrices: np.ndarray, parts: np.ndarray, diagonals: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """(time, 4): the inner product of each time's matrix with each part, and with the noise."""
    products = np.tensordot(matrices, parts, ([1, 2], [1, 2]))
    return np.column_stack([products, (diagonals * noise).sum(axis=1)])


def _strength(
    blocks: list[Observations], covariance: Covariance, expected: np.ndarray
) -> np.ndarray:
    """Variance components of each time, by fixed-point iteration, shrunk towards `expected`."""
    terms = [(covariance.among(block.sites), covariance.noise(block.sigma)) for block in blocks]
    strength = expected
    for _ in range(_STRENGTH_ROUNDS):
        # The variance that each part shows, and the degrees of freedom that it shows it in.
        shown, freedom = np.zeros((2, *expected.shape))
        for block, (parts, noise) in zip(blocks, terms, strict=True):
            solved = _Solved(block, parts, noise, strength)
            outer = solved.weights[:, :, None] * solved.weights[:, None, :]
            shown += strength**2 * _by_part(outer, parts, solved.weights**2, noise)
            diagonal = solved.inverse.diagonal(0, 1, 2)
            freedom += strength * _by_part(solved.inverse, parts, diagonal, noise)
        level = ((shown / expected).sum(axis=0) + _SHAPE_WEIGHT) / (
            freedom.sum(axis=0) + _SHAPE_WEIGHT
        )
        strength = (shown + _STRENGTH_WEIGHT * level * expected) / (freedom + _STRENGTH_WEIGHT)
    return strength

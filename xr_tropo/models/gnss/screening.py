"""Finding the GNSS values that the sites around them contradict."""

from dataclasses import replace

import numpy as np

from xr_tropo.models.climatology import usual_delay
from xr_tropo.models.gnss.covariance import Covariance
from xr_tropo.models.gnss.nearby import krige_nearby
from xr_tropo.models.gnss.observations import Observations, median

# In standard deviations. A storm over one site is real, so one value must be far out; a site
# that is off at most of its times has a wrong height or a bad antenna.
_VALUE_LIMIT = 7.0
_SITE_LIMIT = 4.0
_FEWEST_TIMES = 3  # to speak of a site's habit
_QUORUM = 2  # other sites: of two that disagree, neither can be blamed
_MOST_ROUNDS = 10

_MEDIAN_SIZE = 0.6745  # of a standard normal value
_PRIOR_VALUES = 10  # a time's scatter is believed once it has about this many sites


def screen(observations: Observations, witnesses: np.ndarray | None = None) -> np.ndarray:
    """A (time, site) mask of the values to leave out. The background plays no part.

    Only `witnesses`, a mask of sites, have a say in the verdict on any other site.
    """
    sites = observations.sites
    observations = observations.against(
        usual_delay(observations.winter, sites.lat, sites.elevation)
    )
    heard = observations if witnesses is None else observations.without(~witnesses)
    # A doubtful site must not hide behind its own sigma, so that counts only in proportion.
    covariance = replace(Covariance.prior(heard, alone=True), sigma_exponent=1.0)
    strength = covariance.expected_strength(heard.wet_delay())

    # A bad value taints its neighbours, so only the worst of each neighbourhood goes in a round.
    trusted = heard.present
    for _ in range(_MOST_ROUNDS):
        surprise, neighbours = _surprise(observations, trusted, covariance, strength)
        scatter = _scatter(np.where(trusted, surprise, np.nan))
        blame = np.where(trusted, _severity(surprise / scatter), 0)
        worst = np.zeros_like(trusted)
        for time, nearest in neighbours.items():
            worst[time] = (blame[time] > 1) & (blame[time] >= blame[time, nearest].max(axis=1))
        if not worst.any():
            break
        trusted = trusted & ~worst
    overall = median(surprise[trusted], axis=0) / _MEDIAN_SIZE
    return observations.present & (_severity(surprise / np.fmax(scatter, overall)) > 1)


def _surprise(
    observations: Observations, trusted: np.ndarray, covariance: Covariance, strength: np.ndarray
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Standard deviations between each value and its trusted neighbours; and who those are."""
    sites, residual = observations.sites, observations.residual
    noise = covariance.noise(observations.sigma)
    variance = covariance.variance(strength, sites.elevation) + noise
    surprise, neighbours = np.full(residual.shape, np.nan), {}
    for time, nearest, weights, explained in krige_nearby(
        covariance, strength, sites, np.where(trusted, noise, np.nan)
    ):
        expected = (weights[..., 0] * residual[time, nearest]).sum(axis=1)
        surprise[time] = abs(residual[time] - expected) / np.sqrt(variance[time] - explained[:, 0])
        neighbours[time] = nearest
    others = trusted.sum(axis=1, keepdims=True) - trusted
    return np.where(others >= _QUORUM, surprise, np.nan), neighbours


def _scatter(surprise: np.ndarray) -> np.ndarray:
    """(time, 1): how much rougher than the prior the weather is, and never less than 1."""
    padded = np.pad(surprise, ((0, 0), (0, _PRIOR_VALUES)), constant_values=_MEDIAN_SIZE)
    return np.maximum(median(padded, axis=1) / _MEDIAN_SIZE, 1)[:, None]


def _severity(surprise: np.ndarray) -> np.ndarray:
    """Above 1 for a value that is beyond its own limit, or whose site is."""
    known = np.isfinite(surprise).sum(axis=0) >= _FEWEST_TIMES
    habit = np.where(known, median(surprise, axis=0), 0)
    return np.fmax(surprise / _VALUE_LIMIT, habit / _SITE_LIMIT)

import numpy as np
import pytest

from xr_tropo.models.gnss.observations import Observations, Places


@pytest.fixture
def places():
    """`places(count)`: sites at random in about 300 km, up to 2 km high."""

    def make(count, seed=0):
        ranges = (44, 47), (8, 12), (0, 2000)
        random = np.random.default_rng(seed)
        return Places(*(random.uniform(*each, count) for each in ranges))

    return make


@pytest.fixture
def observed():
    """`observed(sites, residual)`: simulated spring delays with those (time, site) residuals."""

    def make(sites, residual):
        ztd = 2.31 * np.exp(-sites.elevation / 8100) + 0.11 * np.exp(-sites.elevation / 2600)
        sigma = np.full(residual.shape, 0.003)
        return Observations(sites, np.zeros(len(residual)), ztd + residual, sigma, residual)

    return make

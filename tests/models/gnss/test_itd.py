import numpy as np
import pytest

from xr_tropo.models.gnss.itd import Decomposition
from xr_tropo.models.gnss.observations import Observations, Places


def test_an_exponential_atmosphere_is_all_stratified(places):
    sites = places(50)
    amplitude, scale = np.array([[2.35], [2.55]]), np.array([[7900.0], [6800.0]])
    ztd = amplitude * np.exp(-sites.elevation / scale)
    found = Decomposition.estimate(Observations(sites, np.zeros(2), ztd, 0 * ztd, ztd), alone=True)
    np.testing.assert_allclose(found.amplitude, amplitude, atol=2e-4)
    np.testing.assert_allclose(1 / found.rate, scale, rtol=1e-3)


def test_turbulence_is_not_taken_for_stratification(places, observed):
    """High ground in the east and damp air over it: a plain fit would blame the height."""
    sites = places(150)
    sites = Places(sites.lat, sites.lon, sites.elevation / 2 + 300 * (sites.lon - 8))
    residual = 0.05 * np.exp(-sites.elevation / 2600) + 0.01 * (sites.lon - 10)
    data = observed(sites, residual[None])
    left_out = Decomposition.estimate(data, alone=False).leave_one_out(data, np.ones(150, bool))
    plain = np.polyval(np.polyfit(sites.elevation, residual, 2), sites.elevation)
    assert np.std(left_out - residual) < 0.3 * np.std(plain - residual)


def test_turbulence_is_weighted_by_inverse_squares(observed):
    sites = Places(np.array([45.0, 45.3]), np.full(2, 10.0), np.zeros(2))
    flat = Decomposition(np.zeros((1, 1)), np.ones((1, 1)), radius=500e3, alone=False)
    field = flat.mean(observed(sites, np.array([[0.0, 0.05]])))
    values = field.evaluate("ztd", np.array([45.1, 45.3, 52.0]), np.full(3, 10.0), np.zeros((1, 1)))
    assert values.ravel() == pytest.approx([0.05 / 5, 0.05, 0], abs=3e-4)


def test_sites_at_one_height_leave_the_scale_height_ordinary(places):
    sites = places(20)
    sites = Places(sites.lat, sites.lon, sites.elevation / 200)
    ztd = 2.4 + np.random.default_rng(0).normal(0, 0.015, (5, 20))
    found = Decomposition.estimate(Observations(sites, np.zeros(5), ztd, 0 * ztd, ztd), alone=True)
    np.testing.assert_allclose(1 / found.rate, 7400, rtol=0.02)

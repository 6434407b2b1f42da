import numpy as np
import pandas as pd
import pytest

from xr_tropo.simulate.atmosphere import HEIGHTS, Atmosphere, at_elevation, balance
from xr_tropo.simulate.kamchatka import acquisitions

LAT, LON = np.array([56.3]), np.array([160.8])


def at(height):
    return int(np.flatnonzero(height == HEIGHTS)[0])


@pytest.fixture(scope="module")
def klyuchi():
    return [Atmosphere(0).columns(time, LAT, LON) for time in acquisitions(34)]


def test_dry_air_gives_saastamoinens_delay():
    temperature = np.maximum(288.15 - 0.0065 * HEIGHTS, 216.65)
    dry = balance(np.array([1013.25]), temperature, 0 * HEIGHTS, np.array([45.0]))
    assert dry.pressure[at(5000)] == pytest.approx(540.48, abs=0.05)  # US Standard Atmosphere
    assert dry.ztd[at(0)] == pytest.approx(2.2768e-3 * 1013.25, abs=5e-4)


def test_exponential_vapour_gives_its_closed_form():
    isothermal, vapour = np.full(HEIGHTS.shape, 270.0), 5 * np.exp(-HEIGHTS / 2000)
    dry, moist = (
        balance(np.array([1000.0]), isothermal, share * vapour, LAT).ztd[at(0)] for share in (0, 1)
    )
    assert moist - dry == pytest.approx(1e-6 * (23.3 / 270 + 3.75e5 / 270**2) * 5 * 2000, abs=1e-4)


def test_profiles_vary_from_date_to_date(klyuchi):
    temperature = np.array([each.temperature[0] for each in klyuchi])
    vapour = np.array([each.vapour_pressure[0] for each in klyuchi])
    inverted = temperature[:, at(200)] > temperature[:, at(0)]
    assert 3 < inverted.sum() < 31
    scale_height = 4000 / np.log(vapour[:, at(0)] / vapour[:, at(4000)])
    assert 1000 < scale_height.min() < scale_height.max() / 1.5
    assert np.std(temperature[:, at(3000)] - temperature[:, at(6000)]) > 1


def test_turbulence_grows_with_distance_as_kolmogorovs():
    lat = 55.5 + np.array([0, 10, 80]) / 111.2
    times = pd.date_range("2021-07-01", periods=200, freq="5h")
    ztd = np.array([Atmosphere(1).columns(t, lat, LON.repeat(3)).ztd[:, at(0)] for t in times])
    near, far = (ztd[:, 1:] - ztd[:, :1]).var(axis=0)
    # 2/3 for turbulence alone, 2 for a smooth field, 0 for noise.
    assert 0.5 < np.log(far / near) / np.log(8) < 1.5
    assert np.sqrt(near) > 0.001


def test_a_map_agrees_with_columns_at_its_pixels():
    air, time = Atmosphere(0), pd.Timestamp("2021-07-28T19:40")
    lat, lon = np.linspace(56.1, 56, 7), np.linspace(160.5, 160.7, 5)
    elevation = np.random.default_rng(0).uniform(0, 4750, (7, 5))
    exact = at_elevation(air.columns(time, lat.repeat(5), np.tile(lon, 7)).ztd, elevation.ravel())
    np.testing.assert_allclose(air.ztd_on_grid(time, lat, lon, elevation).ravel(), exact, atol=5e-4)

import numpy as np
import pytest

from xr_tropo.models.gnss.screening import screen


def weather(sites, times=6):
    """A tilt of centimetres that changes with each time, and 4 mm of noise."""
    random = np.random.default_rng(2)
    tilt = random.normal(0, 0.008, (times, 1)) * (sites.lon - 10)
    return tilt + random.normal(0, 0.004, (times, len(sites)))


@pytest.mark.parametrize("climate", [-0.1, 0.0, 0.25], ids=["polar", "temperate", "monsoon"])
def test_sound_sites_are_kept(places, observed, climate):
    sites = places(40)
    residual = weather(sites) + climate * np.exp(-sites.elevation / 2600)
    assert not screen(observed(sites, residual)).any()


def test_faults_go_and_their_neighbours_stay(places, observed):
    sites = places(80)
    residual = weather(sites)
    faults = np.zeros_like(residual)
    faults[:, 7], faults[:, 30], faults[2, 11] = 0.045, -0.18, 0.15
    np.testing.assert_array_equal(screen(observed(sites, residual + faults)), faults != 0)


def test_one_shower_is_not_a_fault(places, observed):
    sites = places(80)
    residual = weather(sites)
    residual[2, 7] += 0.04
    assert not screen(observed(sites, residual)).any()


def test_of_two_sites_neither_is_blamed(places, observed):
    assert not screen(observed(places(2), np.tile([0.0, 0.3], (5, 1)))).any()

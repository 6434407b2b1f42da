"""Which source, and which times, a call of `zenith_delay` means."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import assert_true, delays, era5, terrain

TIMES = pd.to_datetime(["2021-01-01T00:30", "2021-01-13T00:30", "2021-01-25T00:30"])
WEATHER = era5(hours=(0, 1, 288, 289, 576, 577, 900))


def stack(times=TIMES, **attrs):
    return terrain().assign_coords(
        reference_time=("pair", times[[1, 0]], attrs), secondary_time=("pair", times[[2, 1]], attrs)
    )


def test_a_stack_gives_its_times():
    delay = stack().tropo.zenith_delay(WEATHER)
    assert delay.indexes["time"].equals(TIMES)
    assert "pair" not in delay.dims
    assert_true(delay, hours=0.5)


def test_dates_alone_are_not_taken_for_midnight():
    undated = stack(TIMES.normalize(), time_of_day="unknown")
    with pytest.raises(xt.TropoError, match="no time of day"):
        undated.tropo.zenith_delay(WEATHER)
    cube = stack().tropo.zenith_delay(WEATHER)
    assert undated.tropo.zenith_delay(cube).indexes["time"].equals(TIMES)


def test_a_cube_is_not_interpolated_in_time():
    cube = stack().tropo.zenith_delay(WEATHER)
    with pytest.raises(xt.TropoError, match="no delay for 2021-01-07"):
        terrain().tropo.zenith_delay(cube, "2021-01-07T00:30")


def test_gnss_takes_out_the_bias_of_a_weather_model():
    random = np.random.default_rng(0)
    lat, lon, height = random.uniform([31, 130, 0], [32, 131, 2500], (25, 3)).T
    sites = pd.DataFrame({"station": range(25), "lat": lat, "lon": lon, "elevation": height})
    sites["ztd"] = sum(delays(lat, lon, height, 0.5))
    gnss = sites.merge(pd.DataFrame({"time": TIMES}), how="cross")
    too_moist = WEATHER.assign(q=WEATHER.q.copy(data=1.2 * WEATHER.q)).chunk(time=1)
    scene = terrain().clip(min=0)
    with pytest.raises(AssertionError):
        assert_true(scene.tropo.zenith_delay(too_moist, TIMES), hours=0.5, atol=0.03)
    assert_true(scene.tropo.zenith_delay(too_moist, TIMES, gnss=gnss), hours=0.5, atol=0.005)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "holds no weather"),
        ({"source": "era5.nc"}, "is a str"),
        ({"source": xr.DataArray()}, "is a DataArray"),
        ({"source": pd.DataFrame({"ztd": [2.3]})}, "gnss="),
        ({"source": WEATHER, "model": "saastamoinen"}, "Unknown model"),
        ({"source": WEATHER, "model": "itd"}, "gnss="),
        ({"source": WEATHER, "missing": "skip"}, "'raise' or 'nan'"),
    ],
)
def test_a_wrong_call_says_what_to_pass(arguments, message):
    with pytest.raises(xt.TropoError, match=message):
        terrain().tropo.zenith_delay(**arguments)

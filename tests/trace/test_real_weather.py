"""Rays through real weather. These tests give the figures of docs/rays.md."""

import numpy as np
import pytest
import xarray as xr

import xr_tropo as xt


@pytest.fixture(scope="module")
def kyushu(shared_data):
    return xt.open_weather(shared_data / "weather/kyushu/*.grb").compute()


def test_a_point_on_kyushu_against_an_independent_sum_over_layers(kyushu):
    point = xr.Dataset({"elevation": 1500.0}, {"lat": 32.0, "lon": 130.75})
    traced = point.tropo.trace_delay(kyushu, incidence=39, azimuth=260)
    np.testing.assert_allclose(traced, [2.5388, 2.5175], atol=1e-4, rtol=0)
    plain = point.tropo.zenith_delay(kyushu).tropo.slant_delay(39)
    np.testing.assert_allclose(plain, [2.5406, 2.5192], atol=1e-4, rtol=0)


def test_tracing_hardly_changes_a_pair_on_kyushu(kyushu, shared_data):
    scene = xt.open_geometry(shared_data / "weather/kyushu")
    traced = scene.tropo.trace_delay(kyushu).compute()
    plain = scene.tropo.zenith_delay(kyushu).tropo.slant_delay(scene["incidence"]).compute()
    assert round(1000 * float((traced - plain).diff("time").std()), 1) == 0.2
    assert round(1000 * float(plain.diff("time").std())) == 12


@pytest.mark.parametrize(
    ("file", "lat", "lon"),
    [
        ("lambert/*.grib2", 40.0, -100.0),
        ("wrf/wrfout*", 18.67, -100.1),
        ("los-angeles/*.nc", 33.8, -117.5),
        ("raider-cube/ERA*", 33.8, -117.5),
    ],
)
def test_the_lattice_is_within_half_a_millimetre_of_each_pixel(file, lat, lon, shared_data):
    weather = xt.open_weather(shared_data / "weather" / file).isel(time=[0])
    steps = np.linspace(-0.15, 0.15, 100)
    height = np.random.default_rng(0).uniform(0, 4000, (100, 100))
    grid = xr.Dataset(
        {"elevation": (("lat", "lon"), height)}, {"lat": lat + steps, "lon": lon + steps}
    )
    points = grid.stack(point=("lat", "lon")).reset_index("point")
    fast, each = (s.tropo.trace_delay(weather, incidence=46, azimuth=100) for s in (grid, points))
    np.testing.assert_allclose(fast.values.ravel(), each[0], atol=5e-4, rtol=0, equal_nan=False)

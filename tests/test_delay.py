"""Which source, and which times, a call of `zenith_delay` means."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import assert_true, delays, era5, terrain
from xr_tropo.simulate import Simulation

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


def test_dates_that_may_lack_their_time_of_day():
    marked = xr.DataArray(TIMES.normalize(), attrs={"time_of_day": "unknown"})
    with pytest.raises(xt.TropoError, match="dates alone"):
        terrain().tropo.zenith_delay(WEATHER, marked)
    with pytest.warns(xt.TropoWarning, match="No time of day in 2021-01-13"):
        terrain().tropo.zenith_delay(WEATHER, ["2021-01-01T00:00", "2021-01-13"])
    with pytest.warns(xt.TropoWarning, match="all 00:00"):
        stack(TIMES.normalize()).tropo.zenith_delay(WEATHER)


def test_a_stack_merged_with_its_weather():
    assert xr.merge([stack(), WEATHER]).tropo.zenith_delay().indexes["time"].equals(TIMES)


@pytest.mark.parametrize(
    ("per_metre", "void", "attrs"),
    [
        (1, 0, {}),
        (100, -9999, {"units": "cm"}),
        (1, 1e20, {"_FillValue": 1e20}),
        (1e4, 0, {"scale_factor": 1e-4, "units": "m"}),
    ],
)
def test_a_cube_as_other_programs_store_it(per_metre, void, attrs):
    values = np.full((1, 2, 4), 2.3 * per_metre)
    values[..., 0] = void
    coords = {"time": TIMES[:1], "lat": [31, 32], "lon": [129.5, 130.5, 131.5, 132.5]}
    cube = xr.Dataset({"ztd": (tuple(coords), values, attrs)}, coords)
    ztd = terrain(lon=(129.6, 131)).tropo.zenith_delay(cube).ztd[0, 0]
    np.testing.assert_allclose(ztd, np.where(ztd.lon < 130, np.nan, 2.3), atol=1e-6)
    with pytest.raises(xt.TropoError, match="not in metres"):
        terrain().tropo.zenith_delay(cube.assign(ztd=cube.ztd.drop_attrs() * 1000))


@pytest.mark.parametrize("chunks", [None, 16])
def test_a_transposed_cube_has_the_same_values_at_sites(chunks):
    place = {"lat": [31.2, 31.9], "lon": [130.7, 130.1], "elevation": [400.0, 3000.0]}
    gnss = pd.DataFrame(place).assign(station=["a", "b"], time=TIMES[0])
    gnss["ztd"] = sum(delays(gnss.lat, gnss.lon, gnss.elevation, 0.5))
    scene = terrain().chunk(chunks) if chunks else terrain()
    usual, turned = (
        each.tropo.zenith_delay(WEATHER, TIMES[0]).tropo.validate(gnss).residuals
        for each in (scene, scene.transpose("lon", "lat"))
    )
    assert len(usual) == 2
    pd.testing.assert_frame_equal(turned, usual, atol=1e-6)


def test_stations_on_the_other_side_of_the_world():
    reading = {"pressure": 1010, "temperature": 15, "relative_humidity": 60, "elevation": 10}
    stations = pd.DataFrame([reading | {"station": "a", "time": TIMES[0], "lat": 31.5}])
    terrain().tropo.zenith_delay(stations.assign(lon=133), TIMES[0])
    with pytest.warns(xt.TropoWarning, match="nearest weather station is 8,"):
        terrain().tropo.zenith_delay(stations.assign(lon=-130.5), TIMES[0])


def test_an_empty_scene():
    with pytest.raises(xt.TropoError, match="no pixels"):
        terrain().sel(lat=slice(32, 31)).tropo.zenith_delay(WEATHER)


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


@pytest.mark.parametrize("source", [None, "stations", "weather"])
def test_fusion_on_fine_pixels_agrees_with_points(source):
    simulation = Simulation(2)
    scene = simulation.dem(300, spacing=50, chunks=200)
    points = scene.thin(13).compute().stack(p=("y", "x")).reset_index("p")
    source = source and getattr(simulation, source)()
    lazy, eager, direct = (
        each.tropo.zenith_delay(source, simulation.times, gnss=simulation.gnss(30))
        for each in (scene, scene.compute(), points.rename(y="lat", x="lon"))
    )
    np.testing.assert_allclose(lazy.ztd, eager.ztd, atol=2e-6)
    for name in {"ztd", "zwd"} & set(direct):
        np.testing.assert_allclose(
            eager[name][:, ::13, ::13].data.reshape(2, -1), direct[name], atol=2e-4
        )

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt

DIMS = ("time", "lat", "lon")
Z = np.array([0.0, 2000, 4750])
PRESSURE = 1013.25 * (1 - 2.26e-5 * Z) ** 5.225
CELSIUS = 15 - 0.00645 * Z
VAPOUR = 0.7 * 6.1078 * np.exp(17.27 * CELSIUS / (CELSIUS + 237.3))
DEWPOINT = 237.3 / (17.27 / np.log(VAPOUR / 6.1078) - 1)
SPECIFIC = 0.622 * VAPOUR / (PRESSURE - 0.378 * VAPOUR)
PAPER = np.array([2.30312, 1.80867, 1.27240]) + np.array([0.11852, 0.05170, 0.01404])
USUAL = {"pressure": (PRESSURE, "hPa"), "temperature": (CELSIUS, "degC"), "rh": (70.0, "%")}


def weather(fields=USUAL):
    variables = {
        name: (DIMS, np.broadcast_to(values, (2, 2, 3)).copy(), {"units": units} if units else {})
        for name, (values, units) in fields.items()
    }
    times = pd.date_range("2021-06-01", periods=2, freq="3h")
    ds = xr.Dataset(variables, {"time": times, "lat": [56.0, 56.1], "lon": [160.0, 160.1, 160.2]})
    return ds.assign(elevation=(DIMS[1:], np.broadcast_to(Z, (2, 3))))


@pytest.mark.parametrize(
    "fields",
    [
        USUAL,
        {"sp": (100 * PRESSURE, "Pa"), "t2m": (CELSIUS + 273.15, "K"), "d2m": (DEWPOINT, "°C")},
        {"ps": (100 * PRESSURE, None), "tas": (CELSIUS + 273.15, None), "huss": (SPECIFIC, "1")},
        USUAL | {"rh": (0.7, "1")},
    ],
)
def test_the_papers_values_from_any_names_and_units(fields):
    ztd = weather(fields).tropo.zenith_delay(model="volkova2025").ztd
    assert (ztd.dims, ztd.dtype) == (DIMS, np.float32)
    np.testing.assert_allclose(ztd, np.broadcast_to(PAPER, ztd.shape), atol=2e-5)


def test_standard_names_find_oddly_named_variables():
    ds = weather().rename(pressure="a")
    ds.a.attrs["standard_name"] = "surface_air_pressure"
    xr.testing.assert_equal(ds.tropo.zenith_delay(), weather().tropo.zenith_delay())


def test_lazy_from_zarr_with_the_default_physics(tmp_path, no_compute):
    weather().chunk(time=1, lon=2).to_zarr(tmp_path / "weather.zarr", zarr_format=2)
    ds = xr.open_zarr(tmp_path / "weather.zarr")
    with no_compute():
        delay = ds.tropo.zenith_delay()
    assert delay.ztd.chunks == ds.pressure.chunks
    iers = 0.0022768 * PRESSURE / (1 - 0.00266 * np.cos(np.radians(112)) - 2.8e-7 * Z)
    np.testing.assert_allclose(delay.zhd[0, 0], iers, atol=3e-4)
    np.testing.assert_allclose(delay.ztd, delay.zhd + delay.zwd, atol=1e-6)


def test_other_times_are_interpolated():
    ds = weather()
    ds.pressure[1] += 3
    zhd = ds.tropo.zenith_delay(time="2021-06-01T01:00", model="volkova2025").zhd
    assert zhd[0, 0, 0] == pytest.approx(2.273e-3 * 1014.25, abs=1e-6)
    with pytest.raises(xt.TropoError, match="2021-07-01"):
        ds.tropo.zenith_delay(time="2021-07-01T19:40")


def test_weather_on_its_own_orography_is_carried_to_the_elevation():
    ds = weather({"sp": (1013.25, "hPa"), "t2m": (15.0, "C"), "rh": (70.0, "%")})
    ds["z"] = (0 * ds.sp).assign_attrs(standard_name="geopotential", units="m**2 s**-2")
    np.testing.assert_allclose(
        ds.tropo.zenith_delay(model="volkova2025").ztd[0, 0], PAPER, atol=2e-5
    )


def test_weather_with_no_position_says_what_it_assumes():
    ds = weather().drop_vars(["lat", "lon", "elevation"]).rename(lat="y", lon="x")
    with pytest.warns(xt.TropoWarning, match="gravity"):
        assert ds.tropo.zenith_delay().zhd[0, 0, 0] == pytest.approx(0.0022768 * 1013.25, abs=2e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pressure": (100 * PRESSURE, "hPa")}, "'pressure'.*implausible"),
        ({"temperature": (CELSIUS, "K")}, "'temperature'.*implausible"),
        ({"temperature": (CELSIUS, "m")}, "'temperature' has units 'm'"),
        ({"rh": (0.7, None)}, "'rh'.*fraction"),
    ],
)
def test_implausible_units_are_named(change, cause):
    with pytest.raises(xt.TropoError, match=cause):
        weather(USUAL | change).tropo.zenith_delay()
    with pytest.raises(xt.TropoError, match=cause):
        weather(USUAL | change).chunk().tropo.zenith_delay().compute()


@pytest.mark.parametrize(
    ("name", "label"), [("pressure",) * 2, ("temperature",) * 2, ("rh", "humid")]
)
def test_a_missing_variable_is_named(name, label):
    with pytest.raises(xt.TropoError, match=f"has no .*{label}"):
        weather().drop_vars(name).tropo.zenith_delay()

import numpy as np
import pytest
import xarray as xr

import xr_tropo as xt
from tests.insar import made

RAMP = np.broadcast_to(np.linspace(30, 46, 31), (21, 31))


def raster(values=RAMP, **attrs):
    return xr.DataArray(values, made.GRID, attrs=attrs)


@pytest.mark.parametrize(("incidence", "factor"), [(0, 1), (60, 2), (45.0, 2**0.5)])
def test_one_angle(incidence, factor):
    delay = made.delay()
    slant = delay.tropo.slant_delay(incidence)
    np.testing.assert_allclose(slant, factor * delay["ztd"], rtol=1e-6)
    assert (slant.dims, slant.dtype, slant.attrs["units"]) == (delay["ztd"].dims, "f4", "m")


@pytest.mark.parametrize(
    "incidence",
    [
        RAMP,
        raster(),
        raster().T,
        raster()[::-1, ::-1],
        raster().chunk(8),
        raster().isel(lat=0, drop=True),
        raster().expand_dims(band=[1]),
        raster().rename(lat="y", lon="x").rio.write_crs(4326),
        raster().isel(lat=[0, 10, 20], lon=slice(None, None, 2)),
    ],
    ids=["array", "labelled", "turned", "flipped", "lazy", "range", "band", "rio", "coarse"],
)
def test_a_raster(incidence):
    delay = made.delay()
    expected = delay["ztd"] / np.cos(np.radians(RAMP))
    np.testing.assert_allclose(delay.tropo.slant_delay(incidence), expected, rtol=2e-4)


def test_zero_and_the_fill_value_are_no_data():
    angles = RAMP.copy()
    angles[3, 4], angles[5, 6] = 0, -9999
    slant = made.delay().tropo.slant_delay(raster(angles, _FillValue=-9999))
    assert np.argwhere(slant[0].isnull().values).tolist() == [[3, 4], [5, 6]]


@pytest.mark.parametrize("incidence", [0.68, np.radians(RAMP), raster(units="rad")])
def test_radians_are_caught(incidence):
    with pytest.raises(xt.TropoError, match="radians"):
        made.delay().tropo.slant_delay(incidence)


def test_lazy_radians_are_caught_when_computed(no_compute):
    with no_compute():
        slant = made.delay().tropo.slant_delay(raster(np.radians(RAMP)).chunk())
    with pytest.raises(xt.TropoError, match="radians"):
        slant.compute()


@pytest.mark.parametrize(
    ("incidence", "message"),
    [(90, "90°"), (-39, "-39°"), (np.nan, "no angle"), ("inc.tif", "str"), (RAMP.T, "shape")],
)
def test_what_is_no_incidence(incidence, message):
    with pytest.raises(xt.TropoError, match=message):
        made.delay().tropo.slant_delay(incidence)


def test_millimetres_without_units_are_caught():
    delay = made.delay().drop_attrs()
    np.testing.assert_allclose(delay.tropo.slant_delay(60), 2 * delay["ztd"], rtol=1e-6)
    with pytest.raises(xt.TropoError, match="not in metres"):
        (1000 * delay).chunk().tropo.slant_delay(60).compute()


def test_millimetres_and_a_single_date():
    delay = made.delay().isel(time=1)
    in_mm = delay.assign(ztd=(delay["ztd"] * 1000).assign_attrs(units="mm"))
    np.testing.assert_allclose(in_mm.tropo.slant_delay(60), 2 * delay["ztd"], rtol=1e-6)

"""Weather that starts from the model's own ground: model levels and surface fields."""

import numpy as np
import pytest
import xarray as xr
from earthkit.meteo.vertical import hybrid_level_parameters

import xr_tropo as xt
from tests.analytic_air import G, assert_true, era5, state, terrain

DIMS = ("time", "level", "latitude", "longitude")


def on_model_levels(a, b):
    """As the CDS writes NetCDF: the ground under level 1, and no coefficients."""
    grid = era5().drop_dims("level")
    lat, lon = grid.latitude.values[:, None], grid.longitude.values
    surface = 1000 - 15 * (lat - 30) * (lon - 129)
    edges = a[:, None, None] / 100 + b[:, None, None] * surface
    _, t, q = state((edges[1:] + edges[:-1]) / 2, lat, lon, 0)
    z, lnsp = np.full((2, *t.shape), np.nan)
    z[0], lnsp[0] = state(surface, lat, lon, 0)[0], np.log(100 * surface)
    fields = {"z": (z, "m**2 s**-2"), "t": (t, "K"), "q": (q, "kg kg**-1"), "lnsp": (lnsp, "~")}
    ds = grid.assign({k: (DIMS, v[None], {"units": units}) for k, (v, units) in fields.items()})
    return ds.assign_coords(level=np.arange(1, len(a)))


def test_the_137_levels_in_any_order():
    weather = on_model_levels(*hybrid_level_parameters(137)).isel(level=slice(None, None, -1))
    delay = terrain().tropo.zenith_delay(weather)
    assert_true(delay)
    assert delay.attrs["model"] == "model levels"


@pytest.mark.parametrize("others", ["the air's", "zero", "copies"])
def test_geopotential_on_the_other_levels(others):
    a, b = hybrid_level_parameters(137)
    weather = on_model_levels(a, b)
    edges = (a[:, None, None] + b[:, None, None] * np.exp(weather.lnsp[0, 0].values)) / 100
    if others == "the air's":
        weather.z[0] = state((edges[1:] + edges[:-1]) / 2, 31, 130, 0)[0]
    else:
        for field in (weather.z, weather.lnsp):
            field[:, 1:] = field.values[:, :1] * (others == "copies")
    assert_true(terrain().tropo.zenith_delay(weather))


def test_other_levels_need_their_coefficients():
    a, b = hybrid_level_parameters(91)
    weather = on_model_levels(a, b)
    with pytest.raises(xt.TropoError, match=r"model levels \(1 to 91\)"):
        terrain().tropo.zenith_delay(weather)
    weather.t.attrs["GRIB_pv"] = np.r_[a, b]
    assert_true(terrain().tropo.zenith_delay(weather))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.drop_vars("lnsp"), "lacks surface pressure"),
        (lambda ds: ds.drop_sel(level=100), "136 of its 137"),
    ],
)
def test_incomplete_model_levels(spoil, message):
    weather = on_model_levels(*hybrid_level_parameters(137))
    weather.level.attrs["long_name"] = "model_level_number"
    with pytest.raises(xt.TropoError, match=message):
        terrain().tropo.zenith_delay(spoil(weather))


def surface_fields():
    """The paper's standard air, as measured on ground that rises to the north."""
    grid = era5().drop_dims("level")
    ground = 600 * (grid.latitude - 30) + 0 * grid.longitude
    everywhere = xr.ones_like(grid.time, float) * xr.ones_like(ground)
    fields = {
        "sp": (101_325 * (1 - 2.26e-5 * ground) ** 5.225, "Pa"),
        "t2m": (288.15 - 0.00645 * ground, "K"),
        "rh": (70, "%"),
    }
    ds = xr.Dataset({k: (everywhere * v).assign_attrs(units=u) for k, (v, u) in fields.items()})
    return ds, ground


@pytest.mark.parametrize("name", ["z", "elevation"])
def test_surface_fields_are_carried_to_the_dem(name):
    ds, ground = surface_fields()
    ds[name] = (9.794 * ground).assign_attrs(units="m2 s-2") if name == "z" else ground
    coords = {"lat": [31.1, 31.3], "lon": [130.0, 130.1, 130.2]}
    scene = xr.Dataset({"elevation": ("lon", [0, 2000, 4750.0])}, coords)
    delay = scene.tropo.zenith_delay(ds, model="volkova2025")
    np.testing.assert_allclose(delay.zhd[0, 0], [2.30312, 1.80867, 1.27240], atol=1e-4)
    np.testing.assert_allclose(delay.zwd[0, 0], [0.11852, 0.05170, 0.01404], atol=1e-4)
    sea_level = scene.tropo.zenith_delay(ds).zhd[0, 0, 0]
    assert sea_level == pytest.approx(0.0022768 * 1013.25 / (1 - 0.00266 * 0.466), abs=2e-3)


def test_surface_fields_need_their_ground():
    ds, ground = surface_fields()
    with pytest.raises(xt.TropoError, match="how high its ground is"):
        terrain().tropo.zenith_delay(ds)
    with pytest.raises(xt.TropoError, match="no 'units'"):
        terrain().tropo.zenith_delay(ds.assign(z=G * ground))

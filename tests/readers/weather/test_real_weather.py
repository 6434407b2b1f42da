"""ERA5, by the Copernicus Climate Change Service; Eta, by NOAA; and a run of WRF."""

import numpy as np
import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import terrain
from tests.models.weather.test_projected import as_points


@pytest.fixture
def folder(shared_data):
    return shared_data / "weather"


def test_kyushu_against_an_integration_in_5_m_steps(folder):
    place = {"lat": ("p", [32, 31.6]), "lon": ("p", [130.75, 130.6])}
    points = xr.Dataset({"elevation": ("p", [1500.0, 500.0])}, place)
    ztd = points.tropo.zenith_delay(xt.open_weather(folder / "kyushu")).ztd
    np.testing.assert_allclose(ztd, [[1.9750, 2.2533], [1.9582, 2.2280]], atol=1e-3)


def test_kyushu_radar_geometry_against_its_own_pixels_as_points(folder):
    scene, weather = xt.open_geometry(folder / "kyushu"), xt.open_weather(folder / "kyushu")
    assert 36 < scene.incidence.min() < scene.incidence.max() < 41
    image = scene.tropo.zenith_delay(weather).ztd[:, ::5, ::5]
    points = scene.isel(y=slice(None, None, 5), x=slice(None, None, 5)).stack(p=("y", "x"))
    direct = points.reset_index("p", drop=True).tropo.zenith_delay(weather).ztd
    np.testing.assert_allclose(image.values.reshape(2, -1), direct, atol=2e-4)


def test_napa_in_degrees_and_in_utm(folder):
    weather = xt.open_weather(folder / "napa")
    degrees, utm = (xt.open_dem(folder / "napa" / name) for name in ("hgt.tif", "dem.tif"))
    direct = degrees.tropo.zenith_delay(weather).ztd
    with pytest.warns(xt.TropoWarning, match="outside"):
        moved = degrees.tropo.zenith_delay(utm.tropo.zenith_delay(weather)).ztd.compute()
    assert abs(moved - direct).mean() < 3e-4


def test_mexico_with_unlocated_pixels(folder):
    scene = xt.open_geometry(folder / "mexico")
    weather = xt.open_weather(folder / "mexico" / "ERA-5_2018_01_01_T00_00_00.nc")
    with pytest.warns(xt.TropoWarning, match="outside"):
        ztd = scene.tropo.zenith_delay(weather).ztd[0]
    inside = (scene.lat <= 18.25) & (scene.lon >= -103.25) & (scene.lon <= -99.75)
    np.testing.assert_array_equal(ztd.notnull(), inside)


def test_relative_and_specific_humidity_agree_in_freezing_air(folder):
    """Saturation over water alone would give a fifth more."""
    weather = xt.open_weather(folder / "mexico" / "ERA-5_2018_01_01_T00_00_00.nc")
    weather["elevation"] = 6000.0
    specific, relative = (weather.drop_vars(n).tropo.zenith_delay().zwd.values for n in "rq")
    assert relative.mean() == pytest.approx(specific.mean(), rel=0.02)


def test_davos_from_the_surface_and_from_six_levels(folder):
    scene = xt.open_dem(folder / "davos" / "dem_SRTM1_proj.tif").coarsen(y=9, x=10).mean()
    times = ["2020-01-10T05:20", "2020-01-22T17:10"]
    surface = scene.tropo.zenith_delay(xt.open_weather(folder / "davos" / "SURF_202001.nc"), times)
    with pytest.warns(xt.TropoWarning, match="too few levels"):
        levels = scene.tropo.zenith_delay(xt.open_weather(folder / "davos"), times)
    assert abs(surface.zhd - levels.zhd).mean() < 0.0046  # 2 hPa


def test_los_angeles_on_model_levels_in_both_datums(folder):
    folder = folder / "los-angeles"
    weather = xt.open_weather(folder / "era5-model-levels.nc")
    geoid, ellipsoid = (
        xt.open_dem(folder / f"los_angeles_dem_{datum}.tif", datum=datum).tropo.zenith_delay(
            weather
        )
        for datum in ("geoid", "ellipsoid")
    )
    np.testing.assert_allclose(geoid.ztd, ellipsoid.ztd, atol=5e-4)
    # On the model's own ground, the pressure is in the file.
    ground = weather.sel(level=1, drop=True).compute()
    on_ground = weather.assign(elevation=ground.z[0].drop_vars("time").drop_attrs() / 9.7964)
    expected = 0.0022768 * np.exp(ground.lnsp) / 100 / (1 - 0.00103 - 2.8e-7 * ground.z / 9.8)
    np.testing.assert_allclose(on_ground.tropo.zenith_delay().zhd, expected, atol=5e-4)


def test_wrf_against_a_plain_sum_over_its_layers(folder):
    place = {"lat": ("p", [18.6683, 16.19134]), "lon": ("p", [-100.13333, -101.81357])}
    points = xr.Dataset({"elevation": ("p", [1510.7, 0])}, place)
    ztd = points.tropo.zenith_delay(xt.open_weather(folder / "wrf")).ztd
    np.testing.assert_allclose(ztd[0], [2.1738, 2.6398], atol=3e-3)


def test_eta_on_its_own_ground_has_its_own_surface_pressure(folder):
    weather = xt.open_weather(folder / "lambert").isel(y=slice(15, 50), x=slice(25, 75))
    ground = weather["geopotential_at_surface"].drop_attrs()
    zhd = (
        ground.to_dataset(name="elevation")
        .rio.write_crs(weather.rio.crs)
        .tropo.zenith_delay(weather)
        .zhd
    )
    assert abs(zhd / 0.002279 - weather.sp / 100).mean() < 1  # hPa


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("600-1000-hpa-only.nc", "stops at 600 hPa"),
        ("new-cds-no-humidity.nc", "no humidity"),
        ("no-geopotential.nc", "no geopotential"),
    ],
)
def test_partial_orders(folder, name, message):
    point = xr.Dataset({"elevation": 0.0, "lat": 39.5, "lon": -8.5})
    with pytest.raises(xt.TropoError, match=f"{name}.*{message}.*Order"):
        point.tropo.zenith_delay(xt.open_weather(folder / "partial" / name))


@pytest.mark.parametrize(("name", "lat", "lon"), [("wrf", 18.5, -100), ("lambert", 38, -110)])
def test_a_map_under_a_projected_model_is_its_own_pixels_as_points(folder, name, lat, lon):
    weather = xt.open_weather(folder / name)
    scene = terrain((lat - 0.6, lat + 0.6), (lon - 0.6, lon + 0.6), size=150)
    grid, points = (each.tropo.zenith_delay(weather).ztd for each in (scene, as_points(scene)))
    np.testing.assert_allclose(grid.values.ravel(), points.values.ravel(), atol=1e-4)

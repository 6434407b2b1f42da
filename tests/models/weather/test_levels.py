import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import LEVELS, G, assert_true, delays, era5, state, terrain


def test_the_closed_form_from_below_sea_level_to_everest():
    height = np.linspace(-500, 8900, 95)
    lat, lon = np.linspace(30, 33, 95), np.linspace(132, 129, 95)
    points = xr.Dataset({"elevation": ("p", height), "lat": ("p", lat), "lon": ("p", lon)})
    delay = points.tropo.zenith_delay(era5())
    zhd, zwd = delays(lat, lon, height)
    np.testing.assert_allclose(delay.zhd[0], zhd, atol=2e-4)
    np.testing.assert_allclose(delay.zwd[0], zwd, atol=1e-4)
    assert isinstance(delay.ztd.data, np.ndarray)


@pytest.mark.parametrize("lat", [-78, 0, 66])
def test_gravity_follows_latitude(lat):
    assert_true(terrain((lat, lat + 1)).tropo.zenith_delay(era5((lat + 2, lat - 1))), atol=2e-4)


def as_gfs(ds):
    ds = ds.rename(z="gh", level="isobaricInhPa")
    return ds.assign(gh=(ds.gh / G).assign_attrs(units="gpm"))


def as_cmip(ds):
    ds = as_gfs(ds).rename(gh="zg", t="ta", q="hus", isobaricInhPa="plev", latitude="lat")
    return ds.assign_coords(plev=("plev", 100 * LEVELS, {"units": "Pa"}))


def as_old_cds_with_preliminary_data(ds):
    return xr.concat(
        [ds * np.nan, ds], pd.Index([1, 5], name="expver"), combine_attrs="no_conflicts"
    )


def as_forecast(ds):
    ds = ds.expand_dims(step=[pd.Timedelta(hours=6)])
    return ds.assign_coords(valid_time=ds.time + 0 * ds.step, time=ds.time - ds.step[0].values)


def with_holes_under_ground(ds):
    return ds.where((ds.level < 990) | (ds.longitude < 130.4))


LAYOUTS = [
    lambda ds: ds.rename(z="geopotential", t="temperature", q="specific_humidity"),
    lambda ds: ds.rename(time="valid_time", level="pressure_level").assign_coords(number=0),
    lambda ds: ds.isel(level=np.random.default_rng(0).permutation(37)),
    lambda ds: ds.sortby("latitude").transpose("longitude", "level", "time", "latitude"),
    lambda ds: ds.isel(longitude=slice(None, None, -1), time=0),
    lambda ds: ds.assign_coords(longitude=ds.longitude - 360),
    lambda ds: ds.drop_attrs(),
    lambda ds: as_gfs(ds).rename(gh="z").drop_attrs(),
    lambda ds: ds.drop_isel(latitude=[5, 6]),
    lambda ds: ds.chunk(level=5, latitude=4),
    lambda ds: ds.assign_coords(valid_time=ds.time.values[0]),
    lambda ds: ds.assign_coords(level=ds.level.astype(str)),
    lambda ds: ds.expand_dims(band=[1]),
    lambda ds: ds.assign_coords(level=ds.level.where(ds.level > 5, 0)),
    as_gfs,
    as_cmip,
    as_old_cds_with_preliminary_data,
    as_forecast,
    with_holes_under_ground,
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout(layout):
    weather = layout(era5())
    before = weather.copy(deep=True)
    delay = terrain().tropo.zenith_delay(weather, "2021-01-01T00:00")
    assert_true(delay)
    xr.testing.assert_identical(weather, before)


def test_the_result_keeps_the_credit():
    weather = as_old_cds_with_preliminary_data(era5()).assign_attrs(credit="Simulated")
    assert terrain().tropo.zenith_delay(weather).attrs["credit"] == "Simulated"


def test_most_of_the_vapour_above_300_hpa_is_made_up_for():
    assert delays(31, 130, 9700)[1] > 2e-3
    assert_true(terrain().tropo.zenith_delay(era5().sel(level=slice(300, None))), atol=1e-3)


def test_relative_humidity_is_over_ice_in_the_cold():
    ds = era5()
    vapour = ds.q * ds.level / (0.622 + 0.378 * ds.q)
    # Equations 7.5 and 7.6 of the IFS documentation, part IV.
    water = 6.1121 * np.exp(17.502 * (ds.t - 273.16) / (ds.t - 32.19))
    ice = 6.1121 * np.exp(22.587 * (ds.t - 273.16) / (ds.t + 0.7))
    liquid = ((ds.t - 250.16) / 23).clip(0, 1) ** 2
    relative = (100 * vapour / (liquid * water + (1 - liquid) * ice)).clip(max=200)
    weather = ds.drop_vars("q").assign(r=relative.assign_attrs(units="%"))
    delay = terrain().tropo.zenith_delay(weather)
    assert_true(delay, atol=1e-3)
    assert delay.attrs["humidity"] == "relative humidity"


def test_a_sharp_inversion_is_the_same_on_a_grid_and_at_points():
    weather = era5()
    weather["q"] = weather.q.where(weather.level > 910, weather.q / 8)
    scene = terrain(size=150)
    grid = scene.chunk(lat=64, lon=50).tropo.zenith_delay(weather).ztd
    points = scene.stack(p=("lat", "lon")).reset_index("p").tropo.zenith_delay(weather).ztd
    np.testing.assert_allclose(grid.values.ravel(), points.values.ravel(), atol=2e-4)
    np.testing.assert_allclose(grid, scene.tropo.zenith_delay(weather).ztd, atol=1e-5)


@pytest.mark.parametrize("weather_lon", [(0, 359), (-180, 179), (0, 360)])
@pytest.mark.parametrize("scene_lon", [(-1.5, 1.5), (178.5, 181.5), (358, 360.5)])
def test_a_global_grid_has_no_seam(weather_lon, scene_lon):
    assert_true(terrain(lon=scene_lon).tropo.zenith_delay(era5(lon=weather_lon, step=1)))


@pytest.mark.parametrize(("lon", "cut"), [((-2, 2), 0), ((178, 182), -180)])
def test_a_regional_grid_across_a_seam(lon, cut):
    weather = era5(lon=lon)
    weather = weather.assign_coords(longitude=(weather.longitude - cut) % 360 + cut)
    scene = terrain(lon=(lon[0] + 1, lon[1] - 1))
    assert_true(scene.tropo.zenith_delay(weather.sortby("longitude")))


def test_lazy_positions_of_unknown_extent(no_compute):
    scene = terrain(lon=(179, 181)).rename_dims(lat="y", lon="x").drop_indexes(["lat", "lon"])
    lat, lon = xr.broadcast(scene.lat.reset_coords(drop=True), scene.lon.reset_coords(drop=True))
    radar = scene.assign_coords(lat=lat, lon=lon).chunk(y=25)
    with no_compute():
        delay = radar.tropo.zenith_delay(era5(lon=(0, 359), step=1))
    assert_true(delay)
    world = {"latitude": np.linspace(90, -90, 721), "longitude": np.arange(1440) / 4}
    column = era5(hours=(0, 1)).isel(latitude=0, longitude=0, drop=True).chunk()
    with pytest.raises(xt.TropoError, match=r"too large.*lazy"):
        radar.tropo.zenith_delay(column.expand_dims(world))


def test_outside_the_grid():
    with pytest.warns(xt.TropoWarning, match="outside"):
        ztd = terrain(lon=(131, 133.1)).tropo.zenith_delay(era5()).ztd
    np.testing.assert_array_equal(ztd.notnull().all(["time", "lat"]), ztd.lon <= 132.00001)
    assert ztd.sel(lon=slice(132.01, None)).isnull().all()
    with pytest.raises(xt.TropoError, match="outside"):
        terrain(lon=(140, 141)).tropo.zenith_delay(era5())


def test_linear_in_time_or_else_the_nearest_hour():
    times = ["2021-01-01T01:30", "2021-01-05T04:50", "2021-01-01T06:00"]
    delay = terrain().tropo.zenith_delay(era5(hours=(101, 6, 0)), times)
    for at, hours in enumerate([1.5, 5, 6]):
        assert_true(delay.isel(time=[at]), hours)
    assert json.loads(delay.attrs["weather_epochs"]) == {
        "2021-01-01T01:30:00": "linear between 2021-01-01T00:00:00 and 2021-01-01T06:00:00",
        "2021-01-05T04:50:00": "nearest 2021-01-05T05:00:00",
    }


def test_times_that_the_weather_lacks():
    times = ["2021-01-01T00:00", "2021-01-01T03:30", "2020-06-01T00:00"]
    with pytest.raises(xt.TropoError, match="2021-01-01T03:30:00, 2020-06-01"):
        terrain().tropo.zenith_delay(era5(hours=(0, 7)), times)
    ztd = terrain().tropo.zenith_delay(era5(hours=(0, 7)), times, missing="nan").ztd
    assert ztd[0].notnull().all() and ztd[1:].isnull().all()


def test_an_epoch_that_is_listed_but_empty():
    weather = era5(hours=(0, 1))
    weather["t"][1] = np.nan
    with pytest.raises(xt.TropoError, match="NaN over the scene at 2021-01-01T01"):
        terrain().tropo.zenith_delay(weather)
    assert_true(terrain().tropo.zenith_delay(weather, missing="nan"))


def test_a_column_without_its_upper_air_has_no_delay():
    weather = era5()
    weather["q"].loc[{"level": slice(0, 500), "latitude": 31.5, "longitude": 130.5}] = np.nan
    with pytest.warns(xt.TropoWarning, match="missing values|NaN on some of its levels"):
        ztd = terrain().tropo.zenith_delay(weather).ztd[0]
    near = (abs(ztd.lat - 31.5) < 0.25) & (abs(ztd.lon - 130.5) < 0.25)
    np.testing.assert_array_equal(ztd.isnull(), near)


def test_levels_that_are_listed_but_missing():
    weather = era5()
    with pytest.warns(xt.TropoWarning, match="NaN on some of its levels"):
        delay = terrain().tropo.zenith_delay(weather.where(weather.level <= 500))
    assert delay.ztd.where(delay.elevation < 1800).isnull().all()
    with pytest.warns(xt.TropoWarning, match="NaN on some of its levels"):
        terrain().tropo.zenith_delay(weather.where(weather.level % 300 == 100))


def test_in_place_says_where_it_has_no_answer():
    weather = era5().assign(elevation=500.0)
    with pytest.warns(xt.TropoWarning, match="sea floor"):
        assert weather.assign(elevation=-2000.0).tropo.zenith_delay().ztd.isnull().all()
    with pytest.warns(xt.TropoWarning, match="missing values"):
        assert weather.assign(t=weather.t * np.nan).tropo.zenith_delay().ztd.isnull().all()


def test_of_years_of_global_hours_only_what_is_needed_is_read(no_compute):
    lat, lon = np.arange(90, -91, -1.0), np.arange(360.0)
    times = pd.date_range("2010-01-01", "2011-12-31T23:00", freq="h")
    read = set()

    def block(which, block_id=None):
        hour, _, _, column = block_id
        read.add((times[hour].isoformat(), column))
        x = lon[90 * column : 90 * column + 90]
        return state(LEVELS[:, None, None], lat[:, None], x, times[hour].hour)[which][None]

    chunks = ((1,) * times.size, (37,), (181,), (90,) * 4)
    dims = ("time", "level", "latitude", "longitude")
    weather = xr.Dataset(
        {
            name: (dims, da.map_blocks(block, n, chunks=chunks, meta=np.empty((0,) * 4)))
            for n, name in enumerate(["geopotential", "temperature", "specific_humidity"])
        },
        {"time": times, "level": LEVELS, "latitude": lat, "longitude": lon},
    )
    with no_compute():
        delay = terrain().tropo.zenith_delay(weather, "2010-12-31T23:50")
    assert_true(delay.compute(), hours=23 / 6)
    assert read == {("2010-12-31T23:00:00", 1), ("2011-01-01T00:00:00", 1)}


@pytest.mark.parametrize("chunks", [None, {"latitude": 5, "level": 10}])
def test_a_dataset_with_levels_and_its_own_elevation(chunks, no_compute):
    ds = era5(hours=(0, 2))
    ds["elevation"] = (ds.latitude - 30) * (ds.longitude - 129) * 400 - 400
    with no_compute():
        delay = (ds.chunk(chunks) if chunks else ds).tropo.zenith_delay(time="2021-01-01T00:30")
    assert bool(delay.ztd.chunks) == bool(chunks)
    assert_true(delay.rename(latitude="lat", longitude="lon"), hours=0.5)


def test_a_dataset_with_levels_and_a_dem_of_its_own():
    assert_true(xr.merge([era5(), terrain()]).tropo.zenith_delay())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.drop_vars("q"), "no humidity.*Order"),
        (lambda ds: ds.drop_vars("z"), "no geopotential.*Order"),
        (lambda ds: ds.drop_vars("t"), "no temperature.*Order"),
        (lambda ds: ds.sel(level=slice(600, None)), "stops at 600 hPa.*Order"),
        (lambda ds: ds.sel(level=slice(None, 100)), "do not come near the ground"),
        (lambda ds: ds.sel(level=slice(1000, 100)), "no levels"),
        (lambda ds: ds.sel(time=slice("2030", None)), "no times"),
        (lambda ds: ds.sel(level=850), "neither several levels.*Order"),
        (lambda ds: ds.assign(z=ds.z.copy(data=ds.z / G)), "'z' does not fit"),
        (lambda ds: ds.assign(q=ds.q.copy(data=ds.q * 1000)), "'q'.*implausible"),
        (lambda ds: ds.expand_dims(number=3), "'number'"),
        (lambda ds: ds.assign_attrs(xr_tropo_status="writing"), "unfinished store"),
        (lambda ds: ds.isel(latitude=[4]), "two nodes"),
        (lambda ds: ds.assign_coords(level=np.arange(1, 38)), "model levels"),
    ],
)
def test_weather_that_cannot_give_a_right_answer(spoil, message):
    with pytest.raises(xt.TropoError, match=message):
        terrain().tropo.zenith_delay(spoil(era5()))


@pytest.mark.parametrize(
    ("levels", "message"),
    [([300, 500, 700, 850, 1000], "too few levels"), (slice(None, 800), "below 800 hPa")],
)
def test_doubtful_levels(levels, message):
    with pytest.warns(xt.TropoWarning, match=message):
        assert_true(terrain().tropo.zenith_delay(era5().sel(level=levels)), atol=2e-3)


def test_levels_need_a_height_and_take_no_surface_model():
    with pytest.raises(xt.TropoError, match="no height"):
        era5().tropo.zenith_delay()
    with pytest.raises(xt.TropoError, match="surface weather"):
        terrain().tropo.zenith_delay(era5(), model="volkova2025")


def test_a_lazy_result_does_not_follow_later_changes_to_the_heights():
    scene = terrain()
    delay = scene.tropo.zenith_delay(era5().chunk())
    scene["elevation"].values[:] = np.nan
    assert np.isfinite(delay.ztd + delay.elevation).all()

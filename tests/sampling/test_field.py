"""Sampling, against a field whose value is known in closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import xr_tropo as xt
from xr_tropo.datasets.scene import Scene
from xr_tropo.geodesy import Bounds
from xr_tropo.models.field import Deferred, DelayModel, Lattice
from xr_tropo.sampling import tile
from xr_tropo.sampling.field import sample

DATES = 11


def truth(date, lat, lon, z):
    wet = 0.2 + 0.05 * np.sin(np.radians(lon) * 90 + date) * np.cos(lat * 2)
    return 2.3 * np.exp(-z / 8000) + wet * np.exp(-z / 2000)


@dataclass
class KnownField:
    dates: np.ndarray
    lattice: Lattice
    coverage: Bounds | None = None

    def evaluate(self, variable, lat, lon, elevation):
        assert variable == "ztd", "only ztd is ever asked for"
        values = truth(self.dates[:, None, None], lat[:, None], lon[:, None], elevation)
        inside = self.coverage.contains(lat, lon)[:, None] if self.coverage else True
        return np.where(inside, values, np.nan)


def known_model(lattice, coverage=None, variables=("ztd",)):
    def field(block, _):
        return KnownField(np.arange(DATES)[block], lattice, coverage)

    times = pd.date_range("2021-01-01T19:40", periods=DATES, freq="12D")
    return DelayModel(times, variables, field, {"model": "known"}, ["-"] * DATES, coverage)


def ztd_on(ds, origin=(56.0, 160.0)):
    return sample(known_model(Lattice.spaced(origin, 2000)), Scene(ds)).ztd


def expected(lat, lon, z):
    return np.stack([truth(date, lat, lon, z) for date in range(DATES)])


def rough(shape):
    return np.random.default_rng(0).uniform(-430, 8800, shape)


def grid(lat=None, lon=None):
    lat = np.linspace(56.3, 56, 60) if lat is None else lat
    lon = np.linspace(160, 160.5, 70) if lon is None else lon
    heights = rough((len(lat), len(lon)))
    return xr.Dataset({"elevation": (("lat", "lon"), heights)}, {"lat": lat, "lon": lon})


def expected_on(ds):
    return expected(ds.lat.values[:, None], ds.lon.values, ds.elevation.values)


def projected(crs, lat, lon, pixel=100):
    x0, y0 = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    y, x = y0 - pixel * np.arange(-60, 60), x0 + pixel * np.arange(-70, 70)
    ds = xr.Dataset({"elevation": (("y", "x"), rough((120, 140)))}, {"y": y, "x": x})
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return ds.rio.write_crs(crs), lat, lon


def test_a_grid_is_right_on_the_roughest_ground():
    ds = grid()
    ztd = ztd_on(ds)
    assert ztd.dtype == np.float32
    assert ztd.chunks is None
    assert ztd.rio.crs == "EPSG:4326"
    np.testing.assert_allclose(ztd, expected_on(ds), atol=1e-4)


def test_fine_pixels_along_parallels_with_voids_and_the_edge_of_the_source():
    model = known_model(Lattice(56, 160, 0.0125, 0.0125, 500), Bounds(160, 56, 160.025, 56.025))
    ds = grid(np.linspace(56.03, 55.99, 41), np.linspace(159.99, 160.03, 401))
    ds.elevation[20, 200] = np.nan
    with pytest.warns(xt.TropoWarning, match="outside"):
        ztd = sample(model, Scene(ds)).ztd
    inside = (abs(ds.lat - 56.0125) < 0.01251) & (abs(ds.lon - 160.0125) < 0.01251)
    np.testing.assert_allclose(ztd, np.where(inside, expected_on(ds), np.nan), atol=1e-4)


@pytest.mark.parametrize(("rows", "columns"), [(7, 140), (120, 9), (33, 47), (119, 139)])
def test_chunks_leave_no_seams(rows, columns):
    ds = projected(32657, 56, 160)[0]
    np.testing.assert_allclose(ztd_on(ds.chunk(y=rows, x=columns))[0], ztd_on(ds)[0], atol=1e-5)


@pytest.mark.parametrize(
    ("crs", "lat", "lon", "pixel"),
    [(32657, 56, 160, 100), (32660, 52, 180, 100), (3031, -77, 167, 100), (32657, 56, 160, 5000)],
)
def test_projected_grids(crs, lat, lon, pixel):
    ds, lats, lons = projected(crs, lat, lon, pixel)
    for scene in (ds.chunk(y=50), ds.transpose("x", "y")):
        ztd = ztd_on(scene, (lat, lon)).transpose("time", "y", "x")
        assert ztd.rio.crs == f"EPSG:{crs}"
        np.testing.assert_allclose(ztd, expected(lats, lons, ds.elevation.values), atol=2e-4)


def test_radar_geometry_with_unlocated_pixels(no_compute):
    ds, lat, lon = projected(32657, 56, 160)
    lat[:5], lon[:5], lat[9, 9] = 0, 0, np.nan
    radar = xr.Dataset({"lat": (("y", "x"), lat), "lon": (("x", "y"), lon.T)}).chunk(50)
    with no_compute():
        ztd = ztd_on(radar.assign(elevation=(("y", "x"), ds.elevation.values)))
    right = expected(np.where(lat == 0, np.nan, lat), lon, ds.elevation.values)
    np.testing.assert_allclose(ztd, right, atol=1e-4)


def test_points_are_evaluated_directly():
    lat, lon, z = np.array([56, -33, np.nan]), np.array([160, 20.0, 0]), np.array([10, 3000, 0.0])
    points = xr.Dataset({"lat": ("site", lat), "lon": ("site", lon), "elevation": ("site", z)})
    for scene in (points, points.chunk(site=2)):
        np.testing.assert_allclose(ztd_on(scene), expected(lat, lon, z), atol=3e-7)
    np.testing.assert_allclose(ztd_on(points.isel(site=0)), expected(56, 160, 10), atol=3e-7)


def test_axis_order_and_direction_do_not_matter():
    ds = grid()
    turned = ztd_on(ds.isel(lat=slice(None, None, -1)).transpose("lon", "lat"))
    assert turned.dims == ("time", "lon", "lat")
    xr.testing.assert_allclose(turned.transpose(..., "lon").sel(lat=ds.lat), ztd_on(ds), atol=1e-6)


@pytest.mark.parametrize("meridian", [0, 180])
@pytest.mark.parametrize("lowest", [0, -180])
def test_no_seam_at_greenwich_or_the_date_line(meridian, lowest):
    ds = grid(lon=(np.linspace(meridian - 0.2, meridian + 0.2, 70) - lowest) % 360 + lowest)
    np.testing.assert_allclose(ztd_on(ds, (56, meridian)), expected_on(ds), atol=1e-4)


def test_a_table_too_large_is_split_without_a_trace(monkeypatch):
    whole = ztd_on(grid())
    monkeypatch.setattr(tile, "_LARGEST_TABLE", 4000)
    np.testing.assert_allclose(ztd_on(grid()), whole, atol=1e-6)


def test_ellipsoidal_heights_go_through_the_geoid():
    ds = grid()
    raised = ds.elevation + xt.geoid_height(ds.lat.values[:, None], ds.lon.values)
    ztd = ztd_on(raised.to_dataset(name="ellipsoidal_height").chunk(lat=25))
    np.testing.assert_allclose(ztd, expected_on(ds), atol=1e-4)


def test_voids_are_nan_in_silence():
    ds = grid().astype("int16")
    ds.elevation[0, 0] = -32768
    assert ztd_on(ds).isnull().sum() == DATES


def test_sea_floor_is_nan_and_said_once():
    ds = grid()
    ds.elevation[::2] = -2000
    with pytest.warns(xt.TropoWarning, match="sea floor") as said:
        ztd = ztd_on(ds.chunk(20)).compute()
    assert len(said) == 1
    assert (ztd.isnull() == (ds.elevation == -2000)).all()


def test_a_scene_is_right_up_to_the_edge_of_its_source_and_nan_beyond():
    model = known_model(Lattice(56, 160, 0.0125, 0.0125, 500), Bounds(160, 56, 160.25, 56.25))
    ds = grid(np.arange(55.9, 56.4, 0.005), np.arange(159.9, 160.4, 0.005))
    with pytest.warns(xt.TropoWarning, match="outside"):
        ztd = sample(model, Scene(ds)).ztd
    assert ztd[0].notnull().sum() == 51 * 51
    with pytest.raises(xt.TropoError, match="outside"):
        sample(model, Scene(grid(lon=np.linspace(10, 11, 5))))


def test_ztd_does_not_pay_for_other_variables(no_compute):
    model = known_model(Lattice.spaced((56, 160), 2000), variables=("ztd", "zhd", "ztd_std"))
    with no_compute():
        cube = sample(model, Scene(grid().chunk(30)))
    assert cube.ztd.compute().notnull().all()


def test_a_lazy_source_makes_a_lazy_cube(no_compute):
    dates = xr.DataArray(np.arange(DATES), dims="time").chunk(1)
    lattice = Lattice.spaced((56, 160), 2000)

    def field(block, _):
        return Deferred(lambda loaded: KnownField(loaded.values, lattice), dates[block])

    model = DelayModel(known_model(lattice).times, ("ztd",), field, {}, ["-"] * DATES)
    with no_compute():
        ztd = sample(model, Scene(grid())).ztd
    assert ztd.chunks
    np.testing.assert_allclose(ztd, expected_on(grid()), atol=1e-4)


def test_the_scene_is_untouched_and_passes_on_no_encoding():
    ds = grid()
    ds.elevation.encoding = {"dtype": "int16", "scale_factor": 0.5, "chunks": (7, 7)}
    ds.lat.encoding = {"dtype": "float32"}
    before = ds.copy(deep=True)
    cube = sample(known_model(Lattice.spaced((56, 160), 2000)), Scene(ds))
    cube.elevation[:] = 0
    xr.testing.assert_identical(ds, before)
    assert not any(variable.encoding for variable in cube.variables.values())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda ds: ds.rename(elevation="height"), "ellipsoidal_height"),
        (lambda ds: ds.rename(lat="y", lon="x"), "no CRS"),
        (lambda ds: ds.drop_vars(["lat", "lon"]), "no position"),
        (lambda ds: ds.rename(lat="lon", lon="lat"), "swapped"),
        (lambda ds: ds.expand_dims(band=2), "band"),
        (lambda ds: ds.assign(elevation=ds.elevation.assign_attrs(units="Pa")), "Pa"),
    ],
)
def test_an_unusable_scene_is_explained(spoil, cause):
    with pytest.raises(xt.TropoError, match=cause):
        ztd_on(spoil(grid()))


@pytest.mark.parametrize("radar", [False, True])
def test_a_small_job_gives_in_numpy_what_the_kernel_gives(radar, monkeypatch):
    lat, lon = np.linspace(56, 56.1, 41), np.linspace(160, 160.2, 51)
    z = rough((41, 51))
    z[3, 4] = np.nan
    ds = xr.Dataset({"elevation": (("lat", "lon"), z)}, {"lat": lat, "lon": lon})
    if radar:
        lat, lon = np.meshgrid(lat, lon, indexing="ij")
        lat[5, 6] = np.nan
        dims = "y", "x"
        ds = xr.Dataset({"elevation": (dims, z), "lat": (dims, lat), "lon": (dims, lon)})
    # The source ends on a line of nodes, and the pixels on that line have a delay.
    model = known_model(Lattice(56.0, 160.0, 0.01, 0.02, 250.0), Bounds(159, 55, 160.12, 56.06))

    def ztd():
        with pytest.warns(xt.TropoWarning, match="outside"):
            return sample(model, Scene(ds)).ztd.values

    compiled = ztd()
    monkeypatch.setattr("xr_tropo.sampling.field.SMALL_JOB", compiled.size)
    monkeypatch.delattr("xr_tropo.sampling.kernels.lattice.interpolate")
    np.testing.assert_allclose(ztd(), compiled, atol=2e-6, rtol=0)
    assert np.isfinite(compiled[:, 24, 30]).all()
    assert np.isnan(compiled[:, 25:]).all()


@pytest.mark.parametrize("dates", [1, 2])
def test_one_or_two_dates_on_parallels_and_askew(dates):
    lattice = Lattice.spaced((56, 160), 2000)
    times = pd.date_range("2021", periods=dates)
    model = DelayModel(times, ("ztd",), lambda *_: KnownField(np.arange(dates), lattice), {}, None)
    fine = grid(lon=np.linspace(160, 160.1, 300))
    on_parallels = fine, fine.lat.values[:, None], fine.lon.values
    for ds, lat, lon in (on_parallels, projected(32657, 56, 160)):
        ds.elevation[5, 7] = np.nan
        ztd = sample(model, Scene(ds)).ztd
        np.testing.assert_allclose(ztd, expected(lat, lon, ds.elevation.values)[:dates], atol=1e-4)

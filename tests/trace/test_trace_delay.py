"""`trace_delay` against closed forms and against plain sums along rays."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import xr_tropo as xt
from tests import analytic_air
from tests.height_cubes import opera
from tests.trace.air import LAT, TIMES, closed_form, front, sloping_cube, walk, weather_with_front

CUBE = sloping_cube()
LOOK = {"incidence": 39.0, "azimuth": 260.0}
GRID = ("lat", "lon")


def terrain(west=130.0):
    """Pixels of 250 m, from the shore of the Dead Sea to 4,500 m."""
    return analytic_air.terrain((LAT - 0.04, LAT + 0.04), (west, west + 0.1), size=36)


def as_radar(ds):
    lat, lon = (each.transpose(*GRID).values for each in xr.broadcast(ds.lat, ds.lon))
    ds = ds.drop_vars(GRID).rename(lat="row", lon="column")
    return ds.assign_coords(lat=(("row", "column"), lat), lon=(("row", "column"), lon))


def as_points(ds):
    return as_radar(ds).stack(point=("row", "column"), create_index=False)


LAYOUTS = {
    "grid": xr.Dataset.copy,
    "lazy grid": lambda ds: ds.chunk(lat=30),
    "radar": as_radar,
    "lazy radar": lambda ds: as_radar(ds).chunk(row=30),
    "points": as_points,
    "lazy points": lambda ds: as_points(ds).chunk(1000),
}
layouts = pytest.mark.parametrize("lay_out", LAYOUTS.values(), ids=LAYOUTS)


def assert_close(slant, expected, atol=1.5e-4):
    np.testing.assert_allclose(
        np.reshape(slant.values, expected.shape), expected, atol=atol, rtol=0
    )


def swath(scene):
    across = (scene["lon"] - scene["lon"][0]) + 0 * scene["elevation"]
    across = across.transpose(*GRID)
    return scene.assign(incidence=36 + 8 * across, azimuth=259 + across)


@pytest.mark.parametrize("incidence", [20, 46])
def test_a_gradient_seen_from_the_east_and_from_the_west(incidence):
    scene = terrain()
    seen = {}
    for azimuth in (90, 270, 0, 135):
        seen[azimuth] = scene.tropo.trace_delay(CUBE, incidence=incidence, azimuth=azimuth)
        assert_close(seen[azimuth], closed_form(scene, incidence, azimuth))
    # At sea level: twice 0.2 m of wet delay, times 2 % for each unit of slope, on the slant.
    tangent, secant = np.tan(np.radians(incidence)), 1 / np.cos(np.radians(incidence))
    contrast = 0.008 * tangent * secant * np.exp(-scene["elevation"] / 2000)
    assert_close((seen[90] - seen[270])[0], contrast)


def test_straight_up_is_the_zenith_delay():
    slant = terrain().tropo.trace_delay(CUBE, incidence=0, azimuth=0)
    assert_close(slant, terrain().tropo.zenith_delay(CUBE)["ztd"], atol=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=lcc +lat_1=38 +lon_0=95 +R=6371229"])
def test_a_front_in_a_fine_model_against_a_sum_along_each_ray(crs, monkeypatch):
    """On the projected grid, the rows run 22° off east."""
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    steps = np.arange(-24, 25) * (0.015 if crs == "EPSG:4326" else 1500)
    x, y = np.meshgrid(*(middle + steps for middle in to_map.transform(130.05, LAT)))
    lon, lat = to_map.transform(x, y, direction="INVERSE")
    weather = weather_with_front(lat, lon, monkeypatch)
    scene = terrain()
    east, west = (scene.tropo.trace_delay(weather, incidence=39, azimuth=a)[0] for a in (100, 280))
    assert (east - west).max() > 0.02

    def wet(place, azimuth):
        lat, lon, z = walk(*(float(place[n]) for n in ("lat", "lon", "elevation")), 39, azimuth)
        return 20e-6 * np.sum(front(lat, lon) * np.exp(-z / analytic_air.SCALE_HEIGHT))

    for at in ({"lat": n, "lon": 7 * n % 39} for n in range(0, 36, 3)):
        expected = wet(scene.isel(at), 100) - wet(scene.isel(at), 280)
        assert float((east - west).isel(at)) == pytest.approx(expected, abs=5e-4)
    assert_close(as_points(scene).tropo.trace_delay(weather, incidence=39, azimuth=100), east, 5e-4)


@layouts
def test_the_scenes_own_angles(lay_out, no_compute):
    scene = swath(terrain())
    given = lay_out(scene)
    before = given.copy(deep=True)
    with no_compute():
        slant = given.tropo.trace_delay(CUBE)
    assert bool(slant.chunks) == bool(given.chunks)
    assert (slant.name, slant.dtype, slant.attrs["units"]) == ("slant_delay", "float32", "m")
    assert_close(slant, closed_form(scene, scene["incidence"], scene["azimuth"]))
    xr.testing.assert_identical(given, before)


@layouts
def test_voids_either_datum_and_the_date_line(lay_out):
    scene = terrain(179.95)
    scene = scene.assign_coords(lon=(scene.lon + 180) % 360 - 180)
    expected = closed_form(scene, **LOOK, west=179.95)
    height = scene["elevation"] + xt.geoid_height(scene.lat.values[:, None], scene.lon.values)
    height[0, :2] = [-32768, -3000]
    incidence = xr.full_like(height, 39.0)
    incidence[1, :2] = [0, np.nan]
    expected[:, :2, :2] = np.nan
    given = lay_out(xr.Dataset({"ellipsoidal_height": height, "incidence": incidence}))
    with pytest.warns(xt.TropoWarning, match="sea floor"):
        slant = given.tropo.trace_delay(sloping_cube(179.95), azimuth=260).compute()
    assert_close(slant, expected)


def test_reversed_and_transposed_axes_across_greenwich():
    scene = swath(terrain(-0.05)).isel(lat=slice(None, None, -1))
    scene = scene.assign_coords(lon=scene.lon % 360, elevation=scene["elevation"].T).reset_coords()
    expected = closed_form(scene, scene["incidence"], scene["azimuth"], west=-0.05)
    assert_close(scene.tropo.trace_delay(sloping_cube(-0.05)), expected)


def test_a_scene_in_utm_with_angles_on_a_coarse_grid_in_degrees():
    y, x = 3_486_000 - 100.0 * np.arange(40), 596_000 + 100.0 * np.arange(40)
    lat, lon = pyproj.Transformer.from_crs(32652, 4326).transform(*np.meshgrid(x, y))
    scene = xr.Dataset({"elevation": (("y", "x"), np.full((40, 40), 300.0))}, {"y": y, "x": x})
    # The azimuth passes north, where its degrees cannot be interpolated.
    coarse = {"lat": [31.4, 31.6], "lon": [129.95, 130.1]}
    incidence = xr.DataArray([[39.0, 39.0]] * 2, coarse)
    azimuth = xr.DataArray([[359.0, 1.0]] * 2, coarse)
    slant = scene.rio.write_crs(32652).tropo.trace_delay(CUBE, incidence=incidence, azimuth=azimuth)
    assert slant.rio.crs == "EPSG:32652" and np.ptp(lat) < 0.2
    assert_close(slant, closed_form(scene.assign(lon=(("y", "x"), lon)), 39, 0))


def test_angles_that_vary_along_one_axis_each():
    scene = terrain()
    angles = {"incidence": 35 + 20 * (scene.lon - 130), "azimuth": 100 + 10 * (scene.lat - LAT)}
    assert_close(scene.tropo.trace_delay(CUBE, **angles), closed_form(scene, **angles))


@pytest.mark.parametrize("seam", [1, 20])
def test_a_mosaic_of_two_tracks(seam):
    scene = swath(terrain())
    scene["azimuth"][:, :seam] = 100
    expected = closed_form(scene, scene["incidence"], scene["azimuth"])
    assert_close(scene.tropo.trace_delay(CUBE), expected)


def test_one_point_and_points_far_apart():
    places = {"lat": [-60.0, 0.0, 45.0], "lon": [-170.0, 10.0, 179.9], "elevation": [0.0, 900, 50]}
    points = xr.Dataset({name: ("site", values) for name, values in places.items()})
    world = analytic_air.era5((90, -90), (0, 355), step=5)
    together = points.tropo.trace_delay(world, **LOOK)
    # The curve of the Earth takes about 2 mm off, and this air is nearly level.
    assert_close(together, points.tropo.zenith_delay(world).tropo.slant_delay(39) - 0.0022, 5e-4)
    assert_close(points.isel(site=2).tropo.trace_delay(world, **LOOK), together[:, 2], 1e-6)


@pytest.mark.parametrize("lay_out", [LAYOUTS["grid"], LAYOUTS["lazy radar"], as_points])
def test_rays_that_leave_the_weather_are_reported_once(lay_out):
    scene, tight = terrain(), sloping_cube(margin=0.0)
    inward = lay_out(scene).tropo.trace_delay(tight, incidence=39, azimuth=90)
    assert_close(inward, closed_form(scene, 39, 90))
    with pytest.warns(xt.TropoWarning, match="rays leave the area") as told:
        outward = lay_out(scene).tropo.trace_delay(tight, incidence=39, azimuth=270).compute()
    assert len(told) == 1 and outward.notnull().all()
    # From the very edge, a ray meets only the air of that edge, as one that runs along it does.
    edge = outward.values.reshape(3, 36, 39)[..., 0]
    np.testing.assert_allclose(edge, closed_form(scene, 39, 0)[..., 0], atol=1.5e-4)


def test_a_scene_partly_outside_the_weather_is_nan_there():
    scene = terrain(129.45)
    with pytest.warns(xt.TropoWarning, match="outside the source"):
        slant = scene.tropo.trace_delay(CUBE, incidence=39, azimuth=90)
    assert_close(slant, closed_form(scene, 39, 90).where(scene.lon > 129.4999))


def test_missing_weather_beside_the_scene_is_filled_and_reported():
    holed = CUBE.where(CUBE["longitude"] != 129.75)
    with pytest.warns(xt.TropoWarning, match="missing values in or beside the scene"):
        slant = terrain().tropo.trace_delay(holed, incidence=39, azimuth=270)
    # At worst, a ray misses all of the gradient: 4 mm at sea level.
    assert_close(slant, closed_form(terrain(), 39, 270), atol=6e-3)


def test_a_time_that_the_weather_lacks():
    times = [TIMES[0], "2021-02-01T06:00"]
    with pytest.raises(xt.TropoError, match="2021-02-01"):
        terrain().tropo.trace_delay(CUBE, times, **LOOK)
    slant = terrain().tropo.trace_delay(CUBE, times, missing="nan", **LOOK)
    assert slant[0].notnull().all() and slant[1].isnull().all()


def test_a_cube_that_ends_low_gets_a_standard_atmosphere_above():
    whole = terrain().tropo.trace_delay(analytic_air.era5(step=0.5), **LOOK)
    cube = opera((0,), heights=np.arange(-500.0, 11_000, 100)).rename(height="elevation")
    assert_close(terrain().tropo.trace_delay(cube, **LOOK), whole, 1e-3)
    with pytest.warns(xt.TropoWarning, match="ends at 5,000 m"):
        low = terrain().tropo.trace_delay(cube.sel(elevation=slice(5000)), **LOOK)
    assert_close(low, whole, 1e-3)


def test_surface_fields_give_a_warning():
    ground = analytic_air.era5(step=0.5).sel(level=1000, drop=True)
    surface = ground.rename(t="t2m").assign(sp=xr.full_like(ground["t"], 1e5))
    surface["sp"].attrs["units"] = "Pa"
    with pytest.warns(xt.TropoWarning, match="only surface fields"):
        slant = terrain().tropo.trace_delay(surface, **LOOK)
    assert_close(slant, terrain().tropo.zenith_delay(surface).tropo.slant_delay(39) - 0.002, 1e-3)


def test_steep_lazy_angles_give_a_warning():
    scene = terrain().assign(incidence=xr.full_like(terrain()["elevation"], 62).chunk())
    with pytest.warns(xt.TropoWarning, match="passes 60°"):
        scene.tropo.trace_delay(CUBE, azimuth=90).compute()


@pytest.mark.parametrize(
    ("angles", "message"),
    [
        ({"incidence": 39}, "does not state its azimuth"),
        ({"azimuth": 260}, "does not state its incidence"),
        ({"incidence": 0.68, "azimuth": 260}, "looks like radians"),
        ({"incidence": 39, "azimuth": xr.DataArray(4.5, attrs={"units": "rad"})}, "in radians"),
        ({"incidence": 39, "azimuth": -9999}, "azimuth reaches 9999"),
        ({"incidence": 39, "azimuth": np.nan}, "holds no angle"),
        ({"incidence": 39, "azimuth": "west"}, "Pass a number"),
        ({"incidence": xr.DataArray([33, 44], dims="pair"), "azimuth": 260}, "several tracks"),
    ],
)
def test_bad_angles_are_refused(angles, message):
    with pytest.raises(xt.TropoError, match=message):
        terrain().tropo.trace_delay(CUBE, **angles)


def test_an_azimuth_that_may_be_in_radians_gives_a_warning():
    with pytest.warns(xt.TropoWarning, match="due north"):
        terrain().tropo.trace_delay(CUBE, incidence=39, azimuth=4.5)


def test_maps_of_delay_cannot_be_traced():
    maps = terrain().tropo.zenith_delay(CUBE)
    with pytest.raises(xt.TropoError, match="air at every height"):
        terrain().tropo.trace_delay(maps, **LOOK)


@pytest.fixture(scope="module")
def stack():
    scene = terrain()
    phase = 4 * np.pi / 0.0555 * closed_form(scene, **LOOK).diff("time").values
    pairs = {"reference_time": ("pair", TIMES[:-1]), "secondary_time": ("pair", TIMES[1:])}
    angles = {"incidence": ("pair", [38.999, 39.001]), "azimuth": 260.0}
    stack = scene.assign(phase=(("pair", *GRID), phase), **angles).assign_coords(pairs)
    return stack.assign_attrs(wavelength=0.0555).rio.write_crs(4326)


def test_it_corrects_a_stack_better_than_the_zenith_delay(stack):
    slant = stack.tropo.trace_delay(CUBE)
    assert list(slant.indexes["time"]) == list(TIMES)
    assert abs(stack.tropo.correct(slant)["phase"]).max() < 0.03
    assert abs(stack.tropo.correct(stack.tropo.zenith_delay(CUBE))["phase"]).max() > 1


@pytest.mark.filterwarnings("ignore::xr_tropo.TropoWarning")  # of so short a stack
def test_estimate_delay_takes_it(stack):
    best = stack.tropo.estimate_delay(traced=stack.tropo.trace_delay(CUBE))
    assert list(best["source"].values).count("traced") == 1
    assert stack.tropo.correct(best)["phase"].std(GRID).max() < 0.05 * stack["phase"].std()


def test_the_store_and_the_exports_take_it(stack, tmp_path):
    h5py, rasterio = pytest.importorskip("h5py"), pytest.importorskip("rasterio")
    path = tmp_path / "slant.zarr"
    stack.tropo.trace_delay(CUBE, TIMES[:2]).to_dataset().tropo.to_zarr(path)
    other = stack.tropo.trace_delay(CUBE, TIMES[2], azimuth=100).to_dataset()
    with pytest.raises(xt.TropoError, match=r"azimuth 260\.0.*azimuth 100\.0"):
        other.tropo.to_zarr(path)
    stored = stack.tropo.trace_delay(CUBE).to_dataset().tropo.to_zarr(path)
    assert stored.rio.crs == "EPSG:4326"
    assert abs(stack.tropo.correct(stored)["phase"]).max() < 0.03
    north_up = closed_form(stack, **LOOK)[:, ::-1]
    with rasterio.open(stored.tropo.to_geotiff(tmp_path)[0]) as file:
        np.testing.assert_allclose(file.read(1), north_up[0], atol=1.5e-4)
    with h5py.File(
        stored.sortby("lat", ascending=False).tropo.to_mintpy(tmp_path / "a.h5")
    ) as file:
        np.testing.assert_allclose(file["timeseries"], -north_up, atol=1.5e-4)

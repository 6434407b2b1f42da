from collections import Counter

import dask.array as da
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from xr_tropo import TropoError, geoid_height
from xr_tropo.sampling.points import at_sites

TIMES = pd.date_range("2021-04-11 19:40", periods=3, freq="12D")
LAT, LON = np.array([55.213, 55.678, 55.901]), np.array([160.117, 160.842, 160.456])
SEA_LEVEL = np.zeros(3)


def plane(lat, lon):
    """A delay that is linear in position, so that bilinear interpolation is exact."""
    east = (np.asarray(lon) - 160 + 180) % 360 - 180
    return np.add.outer(0.01 * np.arange(3), 2.3 + 0.05 * (np.asarray(lat) - 55) + 0.003 * east)


def grid(lat=None, lon=None):
    lat = np.linspace(55, 56, 21) if lat is None else lat
    lon = np.linspace(160, 161, 26) if lon is None else lon
    ztd = plane(*np.meshgrid(lat, lon, indexing="ij"))
    return xr.Dataset(
        {"ztd": (("time", "lat", "lon"), ztd)}, {"time": TIMES, "lat": lat, "lon": lon}
    )


def radar(east=160.0):
    row, column = np.mgrid[:41, :33]
    lat = 54.9 + 0.03 * row + 0.004 * column
    lon = (east + 0.04 * column - 0.006 * row + 180) % 360 - 180
    coords = {"time": TIMES, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    return xr.Dataset({"ztd": (("time", "y", "x"), plane(lat, lon))}, coords)


def utm():
    y, x = np.arange(6_220e3, 6_090e3, -2e3), np.arange(550e3, 640e3, 2e3)
    lon, lat = pyproj.Transformer.from_crs(32657, 4326, always_xy=True).transform(
        *np.meshgrid(x, y)
    )
    cube = xr.Dataset(
        {"ztd": (("time", "y", "x"), plane(lat, lon))}, {"time": TIMES, "y": y, "x": x}
    )
    return cube.rio.write_crs(32657)


def points(lat=LAT, lon=LON):
    coords = {"time": TIMES, "lat": ("point", lat), "lon": ("point", lon)}
    return xr.Dataset({"ztd": (("time", "point"), plane(lat, lon))}, coords)


LAYOUTS = {
    "grid": grid,
    "descending": lambda: grid().isel(lat=slice(None, None, -1)),
    "transposed": lambda: grid().transpose("lon", "time", "lat"),
    "uneven": lambda: grid(lat=55 + np.linspace(0, 1, 12) ** 2),
    "utm": utm,
    "radar": radar,
    "radar transposed": lambda: radar().assign(ztd=radar().ztd.variable.T),
    "points": lambda: points(LAT[::-1], LON[::-1]),
}


@pytest.mark.parametrize("chunks", [None, 8])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_field_at_the_sites_and_nan_outside(layout, chunks):
    cube = LAYOUTS[layout]()
    cube = cube.chunk(chunks) if chunks else cube
    found = at_sites(cube, [*LAT, 58.0], [*LON, 160.5], np.zeros(4))
    assert found.ztd.dims == ("time", "site")
    assert bool(found.ztd.chunks) == bool(chunks)
    assert found.inside.values.tolist() == [True, True, True, False]
    np.testing.assert_allclose(found.ztd[:, :3], plane(LAT, LON), atol=2e-6)
    assert found.ztd[:, 3].isnull().all()


@pytest.mark.parametrize(
    "cube",
    [
        grid(lon=np.linspace(179, 181, 21)),
        grid(lon=np.linspace(-181, -179, 21)),
        grid(lon=(np.linspace(179, 181, 21) + 180) % 360 - 180),
        radar(east=179.5),
    ],
)
def test_sites_across_the_date_line(cube):
    lon = np.array([179.96, -179.97, 180.3])
    np.testing.assert_allclose(at_sites(cube, LAT, lon, SEA_LEVEL).ztd, plane(LAT, lon), atol=2e-6)


def test_the_edge_is_half_a_pixel_beyond_the_last_centre():
    found = at_sites(grid(), [56.0, 56.024, 56.026], [161.0] * 3, SEA_LEVEL)
    assert found.inside.values.tolist() == [True, True, False]
    np.testing.assert_allclose(found.ztd[:, :2], plane([56, 56], [161, 161]))


def test_a_site_off_the_swath_is_outside_though_within_its_bounding_box():
    cube = radar()
    lat, lon = cube.lat.values[0, 16] - np.array([0.01, 0.02, 0.06]), cube.lon.values[0, 16]
    assert lat.min() > cube.lat.min()
    found = at_sites(cube, lat, [lon] * 3, SEA_LEVEL)
    assert found.inside.values.tolist() == [True, False, False]


def test_unlocated_radar_pixels_hold_no_site():
    cube = radar()
    lat, lon = cube.lat.values[[5, 20], 10], cube.lon.values[[5, 20], 10]
    cube.lat[:10], cube.lon[:10] = 0, 0
    found = at_sites(cube.chunk(8), [*lat, 0], [*lon, 0], SEA_LEVEL)
    assert found.inside.values.tolist() == [False, True, False]


@pytest.mark.parametrize("void", [np.nan, 0, -9999, np.inf])
def test_nodata_does_not_bleed_into_neighbours(void):
    cube = xr.full_like(grid(), 2.3)
    cube.ztd[1, 10, 10] = void
    found = at_sites(cube, [55.5, 55.5], [160.43, 160.41], [0, 0])
    np.testing.assert_allclose(found.ztd, [[2.3, 2.3], [2.3, np.nan], [2.3, 2.3]])


def test_a_point_serves_only_a_site_that_is_there():
    metre = 1 / 111_195
    found = at_sites(points(), LAT + np.array([0, 60, 200]) * metre, LON, SEA_LEVEL)
    assert found.inside.values.tolist() == [True, True, False]


@pytest.mark.parametrize("keep", [0, [0]])
def test_a_cube_of_one_pixel_is_a_point(keep):
    found = at_sites(grid().isel(lat=keep, lon=keep), [55, 55.01], [160, 160], [0, 0])
    np.testing.assert_allclose(found.ztd[:, 0], plane(55, 160))
    assert found.ztd[:, 1].isnull().all()


def column(height):
    """Saastamoinen's delay in the standard atmosphere, and vapour with a 2 km scale height."""
    return 2.2768e-3 * 1013.25 * (1 - 2.25577e-5 * height) ** 5.25588 + 0.15 * np.exp(-height / 2e3)


@pytest.mark.parametrize("datum", ["elevation", "ellipsoidal_height"])
def test_rough_ground_is_carried_to_the_antenna(datum):
    cube = grid()
    ground = np.random.default_rng(0).uniform(200, 1400, cube.ztd.shape[1:])
    cube.ztd[:] = column(ground)
    geoid = geoid_height(cube.lat.values[:, None], cube.lon.values)
    cube[datum] = ("lat", "lon"), ground + geoid * (datum != "elevation")
    antenna = np.array([300.0, 800, 1500])
    found = at_sites(cube, LAT, LON, antenna)
    np.testing.assert_allclose(found.ztd[0], column(antenna), atol=3e-4)
    at_sites_ground = xr.DataArray(ground, cube[datum].coords).interp(
        lat=xr.DataArray(LAT), lon=xr.DataArray(LON)
    )
    np.testing.assert_allclose(found.carry, antenna - at_sites_ground.values, atol=1e-3)


def test_units_are_converted_or_refused():
    cube = grid()
    cube["ztd"] = (1000 * cube.ztd).assign_attrs(units="mm")
    np.testing.assert_allclose(at_sites(cube, LAT, LON, SEA_LEVEL).ztd, plane(LAT, LON))
    cube.ztd.attrs["units"] = "rad"
    with pytest.raises(TropoError, match="'rad'"):
        at_sites(cube, LAT, LON, SEA_LEVEL)


def test_building_computes_nothing(no_compute):
    cube = grid().assign(elevation=lambda ds: 0 * ds.ztd.isel(time=0, drop=True)).chunk(8)
    with no_compute():
        assert at_sites(cube, LAT, LON, SEA_LEVEL).ztd.chunks


@pytest.mark.parametrize("layout", [grid, radar])
def test_only_chunks_with_sites_are_read_and_each_once(layout):
    cube, reads = layout(), Counter()
    lat, lon = (each.values for each in xr.broadcast(cube.lat, cube.lon))
    cube["elevation"] = cube.ztd.dims[1:], np.zeros(lat.shape)
    cube = cube.chunk(dict.fromkeys(cube.elevation.dims, 7) | {"time": 2})

    def watch(block, label, block_id=None):
        reads[label, *block_id] += 1
        return block

    for name, each in cube.variables.items():
        if each.chunks:
            each.data = da.map_blocks(watch, each.data, name, meta=each.data._meta)
    pixels = ([10, 11, 17], [10, 9, 3])
    at_sites(cube, [*lat[pixels], 10], [*lon[pixels], 10], np.zeros(4)).compute()
    assert {key[1:] for key in reads if key[0] == "ztd"} == {
        (block, *tile) for block in (0, 1) for tile in [(1, 1), (2, 0)]
    }
    assert {key[1:] for key in reads if key[0] == "elevation"} == {(1, 1), (2, 0)}
    assert set(reads.values()) == {1}


def test_a_store_opened_without_dask_is_read_only_where_the_sites_are(tmp_path):
    store = tmp_path / "cube.zarr"
    grid().chunk(lat=7, lon=7).to_zarr(store, consolidated=False)
    (store / "ztd/c/0/0/3").write_bytes(b"unreadable")
    cube = xr.open_zarr(store, chunks=None, consolidated=False)
    np.testing.assert_allclose(at_sites(cube, LAT, LON, SEA_LEVEL).ztd, plane(LAT, LON))

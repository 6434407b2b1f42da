import numpy as np
import pyproj
import pytest

import xr_tropo as xt
from xr_tropo.geodesy import Bounds, local_plane


@pytest.mark.parametrize(
    ("lat", "lon", "published"),
    [  # NGA's test points for its EGM96 interpolation program
        (38.6281550, 269.7791550, -31.628),
        (-14.6212170, 305.0211140, -2.969),
        (46.8743190, 102.4487290, -43.575),
        (-23.6174460, 133.8747120, 15.871),
        (38.6254730, 359.9995000, 50.066),
        (-0.4667440, 0.0023000, 17.329),
    ],
)
def test_geoid_agrees_with_published_values(lat, lon, published):
    assert xt.geoid_height(lat, lon) == pytest.approx(published, abs=0.1)


def test_geoid_has_no_seam_and_keeps_gaps():
    west, east, gap = xt.geoid_height([60, 60, np.nan], [179.9999, -179.9999, 0])
    assert west == pytest.approx(east, abs=1e-3)
    assert np.isnan(gap)


def test_geoid_explains_two_datums_of_one_dem(shared_data):
    folder = shared_data / "weather" / "los-angeles"
    above_sea = xt.open_dem(folder / "los_angeles_dem_geoid.tif")
    above_ellipsoid = xt.open_dem(folder / "los_angeles_dem_ellipsoid.tif", datum="ellipsoid")
    apart = float((above_ellipsoid.ellipsoidal_height - above_sea.elevation).mean())
    # Geoid models differ among themselves by up to a metre in these mountains.
    assert xt.geoid_height(34.0, -118.0) == pytest.approx(apart, abs=1)


@pytest.mark.parametrize(
    ("lon", "west", "east"),
    [([10, 12], 10, 12), ([359, 1], -1, 1), ([179, -179], 179, 181), ([5], 5, 5)],
)
def test_bounds_take_the_short_way_round(lon, west, east):
    box = Bounds.around([0] * len(lon), lon)
    assert (box.west, box.east) == (west, east)
    assert box.contains(0, lon).all()
    assert not box.contains(0, east + 1)
    assert box.overlaps(Bounds(east - 360, -1, east - 350, 1))
    assert not box.overlaps(Bounds(east + 1, -1, east + 10, 1))


def test_local_plane_is_azimuthal_equidistant():
    projection = pyproj.Proj(proj="aeqd", lat_0=56, lon_0=179, R=6_371_000)
    lat, lon = np.array([56.0, 58, 50]), np.array([179.0, -175, 170])
    expected = np.column_stack(projection(lon, lat))
    np.testing.assert_allclose(local_plane(lat, lon, (56, 179)), expected, atol=0.01)


def test_the_box_around_a_large_image_with_gaps():
    lat, lon = np.full((2, 700, 300), [[[10.0]], [[20.0]]])
    lat[:400], lat[699, 299], lat[400, 0], lon[0, 0], lon[233, 7] = np.nan, 9, 12, 19, 23
    assert Bounds.around(lat, lon) == (19, 9, 23, 12)

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import xr_tropo as xt

TIMES = pd.to_datetime(["2021-04-11T19:40", "2021-04-23T19:40"])


def plane(lat, lon):
    """Bilinear interpolation reproduces a plane exactly."""
    sloping = 2.3 + 0.05 * (lat - 56) + 0.02 * (lon % 360 - 180)
    return np.stack([sloping, sloping + 0.01])


def source():
    lat, lon = np.linspace(56.5, 55.5, 101), np.linspace(179, 181, 201)
    ztd = plane(lat[:, None], lon).astype("float32")
    return xr.Dataset(
        {"ztd": (("time", "lat", "lon"), ztd)}, {"time": TIMES, "lat": lat, "lon": lon}
    )


def utm_scene():
    to_utm = pyproj.Transformer.from_crs(4326, 32660, always_xy=True)
    x0, y0 = to_utm.transform(180, 56)
    y, x = y0 - 200.0 * np.arange(-50, 50), x0 + 200.0 * np.arange(-60, 60)
    lon, lat = to_utm.transform(*np.meshgrid(x, y), direction="INVERSE")
    ds = xr.Dataset({"elevation": (("y", "x"), np.zeros(lat.shape))}, {"y": y, "x": x})
    return ds.rio.write_crs(32660), lat, lon


@pytest.mark.parametrize("chunks", [None, 37])
@pytest.mark.parametrize("kind", ["utm", "radar", "points"])
def test_degrees_onto_any_scene_across_the_date_line(kind, chunks, no_compute):
    scene, lat, lon = utm_scene()
    if kind == "points":
        lat, lon = lat[:, 7], lon[:, 7]
    if kind != "utm":
        dims = ("y", "x")[: lat.ndim]
        scene = xr.Dataset({"lat": (dims, lat), "lon": (dims, lon), "elevation": (dims, 0 * lat)})
    with no_compute():
        scene = scene.chunk(chunks) if chunks else scene
        delay = scene.tropo.zenith_delay(source().chunk(lat=9, lon=13))
    np.testing.assert_allclose(delay.ztd, plane(lat, lon), atol=1e-6)


def test_a_projected_cube_onto_degrees():
    scene, lat, lon = utm_scene()
    cube = scene.drop_vars("elevation").assign(
        ztd=(("time", "y", "x"), plane(lat, lon)), time=TIMES
    )
    target = xr.Dataset(coords={"lat": np.linspace(55.95, 56.05, 9), "lon": [179.9, 180, -179.9]})
    right = plane(target.lat.values[:, None], target.lon.values)
    np.testing.assert_allclose(target.tropo.zenith_delay(cube).ztd, right, atol=1e-6)


def test_degrees_onto_degrees_to_the_last_row_and_column():
    lat, lon = np.linspace(55.5, 56.5, 38), np.linspace(179, 181, 53)
    ztd = xr.Dataset(coords={"lat": lat, "lon": lon}).tropo.zenith_delay(source()).ztd
    np.testing.assert_allclose(ztd, plane(lat[:, None], lon), atol=1e-6)


def test_a_hole_neither_spreads_nor_bleeds():
    cube = source()
    cube.ztd[:, 50, 100] = np.nan
    target = xr.Dataset(coords={"lat": [56.0, 56.002], "lon": [179.99, 179.993, 179.998, 180.0]})
    ztd = target.tropo.zenith_delay(cube).ztd[0]
    assert ztd.isnull().values.tolist() == [[False, False, True, True]] * 2
    np.testing.assert_allclose(ztd[:, :2], 2.3, atol=5e-4)


def test_outside_the_cube_is_nan_with_a_warning_or_an_error():
    partly = xr.Dataset(coords={"lat": [56.0, 58.0], "lon": [180.0, 180.1]})
    with pytest.warns(xt.TropoWarning, match="outside"):
        ztd = partly.tropo.zenith_delay(source().chunk(lat=9)).ztd
    assert ztd[0].isnull().values.tolist() == [[False, False], [True, True]]
    with pytest.raises(xt.TropoError, match="outside"):
        partly.assign_coords(lat=[10.0, 11.0]).tropo.zenith_delay(source())


def test_a_cube_with_terrain_is_carried_to_the_scene():
    cube = source().assign(elevation=xr.zeros_like(source().ztd.isel(time=0, drop=True)))
    point = xr.Dataset({"elevation": ("p", [100.0]), "lat": ("p", [56.0]), "lon": ("p", [180.0])})
    # Dry standard air has N = 272 in its lowest 100 m.
    assert point.tropo.zenith_delay(cube).ztd[0].item() == pytest.approx(2.3 - 0.0272, abs=5e-4)

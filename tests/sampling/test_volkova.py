"""The paper's model on grids, against the same model at single points."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tropo.sampling import tile

TIMES = pd.date_range("2021-06-01T12:00", periods=9, freq="12D")  # one more than a vector holds


@pytest.fixture
def only_the_smooth_lattice(monkeypatch):
    monkeypatch.setattr(tile, "_through_lattice", None)


def stations(lon=160.0):
    """Five stations about 20 km apart that disagree, so that the splines overshoot."""
    random = np.random.default_rng(0)
    places = {
        "station": list("ABCDE"),
        "lat": 56 + np.array([0, 0.06, -0.08, 0.02, 0.3]),
        "lon": lon + np.array([0, 0.1, 0.08, -0.12, 0.3]),
        "elevation": 0.0,
    }
    table = pd.DataFrame(places).merge(pd.DataFrame({"time": TIMES}), how="cross")
    return table.assign(
        pressure=random.uniform(1008, 1012, len(table)),
        temperature=random.uniform(22, 28, len(table)),
        relative_humidity=random.uniform(60, 90, len(table)),
    )


def grid(lon=160.0):
    lat, lon = np.linspace(56.1, 55.9, 150), lon + np.linspace(-0.15, 0.15, 131)
    heights = np.random.default_rng(1).uniform(-430, 5000, (lat.size, lon.size))
    heights[::2] = 0  # where the wet delay, and so any error, is large
    heights[3, 4] = np.nan
    return xr.Dataset(
        {"elevation": (("lat", "lon"), heights)}, {"lat": lat, "lon": (lon + 180) % 360 - 180}
    )


def delay(scene, table, **options):
    return scene.tropo.zenith_delay(table, time=TIMES, model="volkova2025", **options)


def at_points(scene, table, **options):
    columns = xr.broadcast(scene["elevation"], scene["lat"], scene["lon"])
    points = xr.Dataset({each.name: ("point", each.values.ravel()) for each in columns})
    cube = delay(points, table, **options)
    return {name: cube[name].values.reshape(-1, *columns[0].shape) for name in cube.data_vars}


@pytest.mark.usefixtures("only_the_smooth_lattice")
@pytest.mark.parametrize("lon", [160.0, 180.0])
def test_a_grid_follows_the_creases(lon):
    cube, right = delay(grid(lon), stations(lon)), at_points(grid(lon), stations(lon))
    np.testing.assert_allclose(cube.zhd, right["zhd"], atol=0.05e-3)
    np.testing.assert_allclose(cube.zwd, right["zwd"], atol=0.4e-3)
    np.testing.assert_allclose(cube.ztd, right["ztd"], atol=0.4e-3)
    # The splines overshoot, and the clipping holds them to the highest reading.
    reached = cube.zhd.values[:, ::2].max(axis=(1, 2)) / 2.273e-3
    excess = reached - stations().groupby("time")["pressure"].max()
    assert excess.max() == pytest.approx(0, abs=1e-3)


@pytest.mark.usefixtures("only_the_smooth_lattice")
def test_chunks_leave_no_seams():
    whole, cut = (delay(scene, stations()).ztd for scene in (grid(), grid().chunk(lat=70, lon=50)))
    np.testing.assert_allclose(cut, whole, atol=1e-6)


def test_radar_geometry_with_pixels_and_a_whole_tile_that_have_no_position():
    lat, lon = np.meshgrid(grid().lat, grid().lon, indexing="ij")
    lat, lon = lat + (lon - 160) / 5, lon + (lat - 56) / 5
    lat[:50], lat[80, 9] = np.nan, np.nan
    columns = {"elevation": grid().elevation.values, "lat": lat, "lon": lon}
    radar = xr.Dataset({name: (("y", "x"), values) for name, values in columns.items()})
    for scene in (radar, radar.chunk(y=50)):
        ztd = delay(scene, stations()).ztd
        np.testing.assert_allclose(ztd, at_points(radar, stations())["ztd"], atol=0.4e-3)


@pytest.mark.usefixtures("only_the_smooth_lattice")
def test_a_date_without_readings_is_nan():
    table = stations()
    ztd = delay(grid(), table[table["time"] != TIMES[2]], missing="nan").ztd
    assert ztd.count(["lat", "lon"]).values.tolist() == [
        0 if time == TIMES[2] else 150 * 131 - 1 for time in TIMES
    ]

"""Stores that release 0.1.0 wrote must stay usable. Never write `format-1` again.

They hold ``ztd`` and ``elevation`` of the paper's model, from the simulated ``stations.csv``.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tropo import read_stations
from xr_tropo.store import to_zarr

FOLDER = Path(__file__).parent / "format-1"
TIMES = pd.DatetimeIndex(["2021-04-11T19:40", "2021-04-23T19:40"])
ZTD = np.float32([2.2767882, 2.2495527])  # at row 3, column 2, when the stores were written


@pytest.fixture(params=["zarr2", "zarr3"])
def old(request, path):
    return shutil.copytree(FOLDER / request.param, path)


def test_it_is_read(old):
    stored = xr.open_zarr(old)
    assert stored.rio.crs == "EPSG:4326"
    assert list(stored.indexes["time"]) == list(TIMES)
    np.testing.assert_array_equal(stored["ztd"][:, 3, 2], ZTD)
    np.testing.assert_allclose(stored.tropo.slant_delay(60.0)[:, 3, 2], 2 * ZTD, rtol=1e-6)


def test_it_is_extended(old):
    stored = xr.open_zarr(old).compute()
    later = stored.isel(time=[1]).assign_coords(time=[pd.Timestamp("2022-01-01T19:40")])
    grown = to_zarr(later, old)
    xr.testing.assert_equal(grown.isel(time=[0, 1]), stored)
    xr.testing.assert_equal(grown.isel(time=[2]), later)


def test_todays_model_extends_it(old):
    """Fails if a setting or a digest changes, which would lock users out of their stores."""
    stored = xr.open_zarr(old)
    stations, times = read_stations(FOLDER / "stations.csv"), [*TIMES, "2021-05-05T19:40"]
    cube = stored[["elevation"]].tropo.zenith_delay(stations, time=times, model="volkova2025")
    cube = cube[["ztd", "elevation"]].assign_attrs(title=stored.attrs["title"])
    grown = to_zarr(cube, old)
    np.testing.assert_array_equal(grown["ztd"][:2, 3, 2], ZTD)
    xr.testing.assert_equal(grown.isel(time=2), cube.isel(time=2))


def test_a_scene_with_an_incidence_extends_it(old):
    """Release 0.1.0 did not store the incidence, and the store stays without one."""
    stored = xr.open_zarr(old)
    scene = stored[["elevation"]].assign(incidence=39.0)
    stations, times = read_stations(FOLDER / "stations.csv"), [*TIMES, "2021-05-05T19:40"]
    cube = scene.tropo.zenith_delay(stations, time=times, model="volkova2025")
    cube = cube[["ztd", "elevation", "incidence"]].assign_attrs(title=stored.attrs["title"])
    grown = to_zarr(cube, old)
    assert "incidence" not in grown
    np.testing.assert_array_equal(grown["ztd"][:2, 3, 2], ZTD)
    xr.testing.assert_equal(grown["ztd"][2], cube["ztd"][2])

"""Adding dates, and refusing what does not belong."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tropo.errors import OutputExistsError
from xr_tropo.store import to_zarr


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("second", [slice(3, 11), slice(0, 11)], ids=["alone", "with the old"])
def test_new_dates_leave_old_chunks_alone(
    make_cube, path, snapshot, assert_holds, second, zarr_format
):
    to_zarr(make_cube(), path, zarr_format=zarr_format)
    before = snapshot(path)
    to_zarr(make_cube(second), path)
    after = snapshot(path)
    changed = {str(file.relative_to(path)) for file in before if before[file] != after[file]}
    assert changed == (
        {"zarr.json", "ztd/zarr.json", "time/zarr.json", "time/c/0"}
        if zarr_format == 3
        else {".zattrs", ".zmetadata", "ztd/.zarray", "time/.zarray", "time/0"}
    )
    for consolidated in (True, False):
        assert_holds(path, make_cube(slice(0, 11)), atol=1e-3, consolidated=consolidated)
    assert len(json.loads(xr.open_zarr(path).attrs["input_digests"])) == 11


def test_earlier_dates_and_odd_seconds_keep_their_times(cube, path):
    times = pd.DatetimeIndex(["2014-10-03T05:06:07.123456789", "2021-04-11", "2021-04-11T19:40:01"])
    cube = cube.assign_coords(time=times)
    to_zarr(cube.isel(time=[1]), path)
    xr.testing.assert_equal(to_zarr(cube, path), cube)
    xr.testing.assert_equal(xr.open_zarr(path), cube.isel(time=[1, 0, 2]))


def test_added_dates_bring_their_credit(cube, path):
    to_zarr(cube.isel(time=[0]).assign_attrs(credit="One\nTwo"), path)
    assert (
        to_zarr(cube.assign_attrs(credit="Two\nThree"), path).attrs["credit"] == "One\nTwo\nThree"
    )


def test_other_chunks_and_another_order_of_dimensions_are_the_same_grid(cube, path, assert_holds):
    to_zarr(cube.isel(time=[0]), path)
    to_zarr(cube.chunk(y=5, x=24).transpose("x", "time", "y"), path)
    assert_holds(path, cube)


@pytest.mark.parametrize("dates", [slice(None), [1]])
def test_nothing_new_is_an_error(cube, path, snapshot, dates):
    to_zarr(cube, path)
    before = snapshot(path)
    with pytest.raises(OutputExistsError, match=r"already holds every date.*overwrite=True"):
        to_zarr(cube.isel(time=dates), path)
    assert snapshot(path) == before


def one_pixel_raised(scene):
    raised = scene.compute().copy(deep=True)
    raised["elevation"][20, 20] += 0.5
    return raised.chunk(16)


def scaled(cube, factor):
    return cube.assign(ztd=cube["ztd"].copy(data=cube["ztd"].data * np.float32(factor)))


NEW, BOTH = slice(3, 5), slice(0, 5)
STRANGERS = {
    "its grid is": lambda make, scene, _: make(NEW, scene.isel(x=slice(1, None))),
    "other values of 'x'": lambda make, s, _: make(NEW, s.assign_coords(x=s.x + 1e-5)),
    "another CRS": lambda make, *_: make(NEW).rio.write_crs("EPSG:4284"),
    "other values of 'elevation'": lambda make, scene, _: make(NEW, one_pixel_raised(scene)),
    "'model' is 'volkova2025'": lambda make, *_: make(NEW, model=None),
    "'lapse_rate'": lambda make, *_: make(NEW).assign_attrs(lapse_rate=0.007),
    "only one of them has elevation": lambda make, *_: make(NEW)[["ztd"]],
    "other inputs for 2021-04-11": lambda make, _, t: make(
        BOTH, stations=t.eval("pressure=pressure+1")
    ),
    "other values of 'ztd'": lambda make, *_: scaled(make(BOTH), 1.002),
    "another type": lambda make, *_: make(NEW).astype(float),
}


@pytest.mark.parametrize("message", STRANGERS)
def test_another_cube_is_refused_and_nothing_touched(
    make_cube, scene, stations, path, snapshot, message
):
    to_zarr(make_cube(), path)
    before = snapshot(path.parent)
    with pytest.raises(OutputExistsError, match=message):
        to_zarr(STRANGERS[message](make_cube, scene, stations), path)
    assert snapshot(path.parent) == before


def test_a_cube_without_digests_is_known_by_its_values(cube, path):
    cube = cube.drop_attrs(deep=False)
    to_zarr(cube.isel(time=[0, 1]), path)
    with pytest.raises(OutputExistsError, match="other values of 'ztd'"):
        to_zarr(scaled(cube, 1.0001), path)  # 0.2 mm
    edited = cube.compute()
    edited["ztd"][1, 23, 0] += 0.001
    with pytest.raises(OutputExistsError, match="other values of 'ztd'"):
        to_zarr(edited, path)
    assert to_zarr(cube, path).sizes["time"] == 3


def test_another_zarr_format_is_not_mixed_in(cube, path):
    to_zarr(cube.isel(time=[0]), path)
    with pytest.raises(OutputExistsError, match="as Zarr 3"):
        to_zarr(cube, path, zarr_format=2)


def test_a_copy_in_another_layout_is_not_extended(cube, path, tmp_path):
    ours = to_zarr(cube.isel(time=[0, 1]), tmp_path / "ours")
    ours.drop_encoding().chunk(time=2).to_zarr(path, zarr_format=2)
    with pytest.raises(OutputExistsError, match="encoding"):
        to_zarr(cube, path)


def test_records_are_joined_and_not_compared(make_cube, path):
    def noted(dates, sites, fitted, left_out):
        return make_cube(dates).assign_attrs(
            source=f"xr_tropo {fitted}",
            gnss_sites=json.dumps(sites),
            fitted_length=np.float32(fitted),
            fitted_times_without_gnss=json.dumps([left_out]),
            fitted_stations=json.dumps({"A": [56.3, -9.1], sites[0]: [56.3, -9.1]}),
            stations_left_out=json.dumps({"32389": {"pressure": [left_out]}}),
        )

    to_zarr(noted(slice(0, 2), ["A", "B"], 1, "2021-04-11"), path)
    attrs = to_zarr(noted(slice(1, 3), ["B", "C"], 2, "2021-05-05"), path).attrs
    assert json.loads(attrs["fitted_times_without_gnss"]) == ["2021-04-11", "2021-05-05"]
    assert json.loads(attrs["fitted_stations"]) == {"A": [56.3, -9.1], "B": [56.3, -9.1]}
    assert json.loads(attrs["gnss_sites"]) == ["A", "B", "C"]
    assert json.loads(attrs["stations_left_out"]) == {
        "32389": {"pressure": ["2021-04-11", "2021-05-05"]}
    }


@pytest.fixture(scope="module")
def weather(simulation):
    return simulation.weather().sel(latitude=slice(57, 55), longitude=slice(159, 162)).chunk()


@pytest.mark.parametrize("fused", [False, True])
def test_a_store_from_a_weather_model_grows_but_takes_no_other_weather(
    scene, simulation, weather, path, snapshot, fused
):
    gnss = simulation.gnss(12) if fused else None

    def make(dates, weather=weather):
        cube = scene.tropo.zenith_delay(weather, time=simulation.times[:dates], gnss=gnss)
        return cube[["ztd", "zhd"]]

    old = to_zarr(make(2), path).compute()
    before = snapshot(path)
    lifted = weather.assign(z=weather["z"].copy(data=weather["z"].data + 100))  # by 10 m
    with pytest.raises(OutputExistsError, match="other inputs"):
        to_zarr(make(6, lifted), path)
    assert snapshot(path) == before
    grown = to_zarr(make(6), path)
    xr.testing.assert_equal(grown.isel(time=slice(2)), old)
    xr.testing.assert_equal(grown.isel(time=slice(2, 6)), make(6).isel(time=slice(2, 6)))
    assert len(json.loads(grown.attrs["weather_epochs"])) == 6


def test_one_changed_date_among_many_is_found_without_digests(make_cube, path):
    cube = make_cube(slice(0, 6)).drop_attrs(deep=False).chunk(time=1)
    to_zarr(cube.isel(time=slice(5)), path)
    with pytest.raises(OutputExistsError, match="other values of 'ztd'"):
        to_zarr(scaled(cube, np.array([1, 1, 1.001, 1, 1, 1])[:, None, None]), path)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_fused_store_grows_but_takes_no_other_source(scene, simulation, path, lazy):
    gacos, gnss = simulation.gacos(24).compute(), simulation.gnss()
    rippled = gacos.assign(ztd=gacos["ztd"] + 0.03 * np.sin(20 * gacos["x"]))

    def make(dates, source):
        source = source.chunk() if lazy else source
        return scene.tropo.zenith_delay(source, time=simulation.times[:dates], gnss=gnss)

    old = to_zarr(make(2, gacos), path).compute()
    for other in (make(6, rippled), scaled(make(6, gacos), 1.02)):
        with pytest.raises(OutputExistsError, match=r"other values of 'ztd'.*new dates alone"):
            to_zarr(other, path)
    xr.testing.assert_equal(to_zarr(make(6, gacos), path).isel(time=slice(2)), old)

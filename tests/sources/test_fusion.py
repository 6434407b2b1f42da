"""`zenith_delay(gnss=...)` on simulated data, whose truth no model here has seen."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from xr_tropo.datasets.acquisitions import DATE_ONLY
from xr_tropo.physics.profile import Profiles
from xr_tropo.simulate import Simulation


def above_sea_level(gnss):
    height = gnss.pop("ellipsoidal_height")
    return gnss.assign(elevation=height - xt.geoid_height(gnss["lat"], gnss["lon"]))


WORLD, SIZE = Simulation(4), 48
TIMES, GNSS, STATIONS = WORLD.times, above_sea_level(WORLD.gnss(15)), WORLD.stations()
SOURCES = {
    "alone": lambda: None,
    "stations": lambda: STATIONS,
    "gacos": lambda: WORLD.gacos(SIZE),
    "era5": lambda: WORLD.weather().chunk(valid_time=2),
}
both_methods = pytest.mark.parametrize("model", [None, "itd"])


@pytest.fixture(scope="module")
def truth():
    return WORLD.truth(SIZE).compute()


@pytest.fixture(scope="module")
def scene(truth):
    return truth.drop_dims("time")


def points(lat=56.0, lon=160.3, elevation=500.0):
    columns = np.broadcast_arrays(*np.atleast_1d(lat, lon, elevation))
    names = "lat", "lon", "elevation"
    return xr.Dataset({name: ("point", each) for name, each in zip(names, columns, strict=True)})


def fused(scene, source=None, gnss=GNSS, time=TIMES, **options):
    return scene.tropo.zenith_delay(source, time=time, gnss=gnss, **options)


def rms(error):
    return float(np.sqrt((error**2).mean(skipna=False)))


@both_methods
@pytest.mark.parametrize("name", SOURCES)
def test_any_source_comes_closer_to_the_truth(scene, truth, no_compute, name, model):
    source = SOURCES[name]()
    with no_compute():
        lazy = fused(scene.chunk(30), source, model=model)
    assert all(each.chunks and each.dtype == np.float32 for each in lazy.values())
    assert ("ztd_std" in lazy) == (model is None)
    cube = lazy.compute()
    assert rms(cube["ztd"] - truth["ztd"]) < 0.005
    assert json.loads(cube.attrs["gnss_sites"]) == sorted(GNSS["station"].unique())
    if source is not None:
        before = scene.tropo.zenith_delay(source, time=TIMES).compute()
        assert rms(cube["ztd"] - truth["ztd"]) < 0.75 * rms(before["ztd"] - truth["ztd"])
        if "zhd" in before:
            np.testing.assert_allclose(cube["zhd"], before["zhd"], atol=1e-5)
            np.testing.assert_allclose(cube["zhd"] + cube["zwd"], cube["ztd"], atol=1e-5)


@both_methods
@pytest.mark.parametrize("sites", [1, 2, 3])
def test_a_few_sites_and_one_date(scene, truth, sites, model):
    cube = fused(scene, gnss=WORLD.gnss(sites), time=TIMES[0], model=model)
    assert not cube["ztd"].chunks
    assert rms(cube["ztd"] - truth["ztd"]) < 0.008


@pytest.mark.parametrize(
    ("name", "model", "layout"),
    [("stations", None, {}), ("stations", "itd", {}), ("era5", None, {"spacing": 50})],
)
def test_a_grid_agrees_with_its_pixels_and_with_other_chunks(name, model, layout):
    scene, source, gnss = WORLD.dem(160, **layout).compute(), SOURCES[name](), WORLD.gnss(60)
    cube = fused(scene, source, gnss, model=model).compute()
    xr.testing.assert_allclose(
        fused(scene.chunk(y=70, x=101), source, gnss, model=model), cube, rtol=0, atol=1e-5
    )
    rows, columns = np.random.default_rng(0).integers(160, size=(2, 500))
    picked = cube.isel(y=xr.Variable("point", rows), x=xr.Variable("point", columns))
    places = points(*(picked[name].values for name in ("y", "x", "elevation")))
    for variable, direct in fused(places, source, gnss, model=model).items():
        np.testing.assert_allclose(picked[variable], direct, rtol=0, atol=5e-4)


@both_methods
def test_no_seam_at_the_date_line(model):
    def grid(shift):
        coords = {"lat": np.linspace(55.8, 56.2, 50), "lon": shift + np.linspace(160, 160.6, 50)}
        return xr.Dataset({"elevation": (("lat", "lon"), np.full((50, 50), 700.0))}, coords)

    moved = GNSS.assign(lon=(GNSS["lon"] + 19.7 + 180) % 360 - 180)
    assert moved["lon"].min() < 0 < moved["lon"].max()
    home, across = fused(grid(0), model=model), fused(grid(19.7), gnss=moved, model=model)
    for name in home:
        np.testing.assert_allclose(across[name], home[name], atol=1e-4)


@both_methods
def test_far_from_the_sites_the_source_is_left_as_it_is(model):
    places = points(lat=[56.0, 54.0, 50.0, 20.0])
    cube = fused(places, STATIONS, model=model)
    before = places.tropo.zenith_delay(STATIONS, time=TIMES)
    pull = abs(cube["ztd"] - before["ztd"]).max("time")
    assert pull[0] > 0.01
    assert pull[-1] < 1e-5
    if model is None:
        assert (cube["ztd_std"].diff("point") > 0).all()
        assert (cube["ztd_std"][:, -1] > 0.99 * before["ztd_std"][:, -1]).all()


@both_methods
@pytest.mark.parametrize("source", [None, STATIONS], ids=["alone", "stations"])
def test_high_above_the_highest_site(scene, truth, source, model):
    lowland = GNSS[GNSS["elevation"] < 500]
    error = fused(scene, source, lowland, model=model)["ztd"] - truth["ztd"]
    assert abs(error).where(scene["elevation"] > 3000).max() < 0.04
    column = fused(points(elevation=np.arange(-400.0, 8800, 200)), source, lowland, model=model)
    refractivity = -1e6 * column["ztd"].diff("point") / 200
    assert ((refractivity > 80) & (refractivity < 400)).all()


def test_error_bars_hold_sites_that_were_not_fitted():
    gnss = above_sea_level(Simulation(12).gnss(60))
    fitted = gnss["station"].isin(gnss["station"].unique()[::4])
    others = gnss[~fitted].groupby("station")[["lat", "lon", "elevation"]].first()
    cube = fused(points(*others.to_numpy().T), gnss=gnss[fitted], time=gnss["time"].unique())
    assert 0.90 <= cube.tropo.validate(gnss[~fitted]).summary.loc["model", "coverage"] <= 0.98
    with pytest.warns(xt.TropoWarning, match="fitted to them"):
        fused(WORLD.dem(SIZE)).tropo.validate(GNSS)


def test_a_bad_site_is_reported_and_has_no_effect(scene):
    spoilt = GNSS.assign(ztd=GNSS["ztd"] + 0.15 * (GNSS["station"] == "KOZS"))
    kept = spoilt.copy()
    with pytest.warns(xt.TropoWarning, match=r"KOZS \(4 of 4 times\)"):
        cube = fused(scene, gnss=spoilt)
    pd.testing.assert_frame_equal(spoilt, kept)
    assert json.loads(cube.attrs["fitted_screened_sites"]) == {"KOZS": 4}
    without = fused(scene, gnss=GNSS[GNSS["station"] != "KOZS"])
    np.testing.assert_allclose(cube["ztd"], without["ztd"], atol=3e-4)


@pytest.mark.parametrize("source", [None, STATIONS], ids=["alone", "stations"])
def test_an_error_that_no_neighbour_exposes_is_reported(source):
    summit = GNSS[GNSS["station"] == "BZGD"].assign(elevation=0.0)
    with pytest.warns(xt.TropoWarning, match=r"more than weather can explain.*BZGD \(-\d{3} mm"):
        fused(points(), source, summit)


@both_methods
def test_a_time_without_gnss(model):
    gap = GNSS[GNSS["time"] != TIMES[2]]
    with pytest.raises(xt.TropoError, match=f"No GNSS site.*{TIMES[2]:%Y-%m-%d}"):
        fused(points(), gnss=gap, model=model)
    for each in (
        fused(points(), gnss=gap, model=model, missing="nan").drop_vars("elevation").values()
    ):
        assert each.isnull().values.ravel().tolist() == [False, False, True, False]
    with pytest.warns(xt.TropoWarning, match=f"no usable GNSS at {TIMES[2]:%Y-%m-%d}"):
        cube = fused(points(), STATIONS, gap, model=model)
    assert cube["ztd"][2] == points().tropo.zenith_delay(STATIONS, time=TIMES)["ztd"][2]


def test_where_the_source_has_nothing_nor_has_the_result(scene, truth):
    holed = truth.where(truth["x"] < 160.55).drop_isel(time=1)
    with pytest.warns(xt.TropoWarning, match="no value were left out: .*BZGD"):
        cube = fused(scene, holed, missing="nan")
    expected = holed["ztd"].reindex(time=TIMES).isnull()
    for name in ("ztd", "ztd_std"):
        np.testing.assert_array_equal(cube[name].isnull(), expected)


def test_dates_alone_are_never_fused_with_the_gnss_of_midnight(scene, truth):
    unmarked = truth.drop_vars("elevation").assign_coords(time=TIMES.normalize())
    marked = unmarked.assign_coords(time=("time", TIMES.normalize(), DATE_ONLY))
    night = GNSS.assign(time=GNSS["time"].dt.normalize(), ztd=GNSS["ztd"] + 0.05)
    gnss = pd.concat([GNSS, night])
    with pytest.raises(xt.TropoError, match="no time of day"):
        fused(scene, marked, gnss, time=None)
    with pytest.warns(xt.TropoWarning, match="midnight"):
        fused(scene, unmarked, gnss, time=None)
    assert rms(fused(scene, marked, gnss)["ztd"] - truth["ztd"]) < 0.004


def test_sites_far_from_the_scene(scene, truth):
    elsewhere = GNSS.assign(lon=GNSS["lon"] - 90)
    with pytest.warns(xt.TropoWarning, match=r"nearest GNSS site is 4,\d{3} km"):
        fused(scene, gnss=elsewhere)
    with pytest.raises(xt.TropoError, match="lies within the source"):
        fused(scene, truth, elsewhere)


def test_too_many_sites_are_refused_before_they_fill_the_memory():
    count = 5001
    gnss = pd.DataFrame({"station": np.arange(count), "lat": np.linspace(30, 60, count)})
    gnss = gnss.assign(time=TIMES[0], lon=160.0, elevation=0.0, ztd=2.4)
    with pytest.raises(xt.TropoError, match="5,001 GNSS sites"):
        fused(points(), gnss=gnss, time=TIMES[0])


def test_gnss_of_other_times_is_an_error_that_gives_its_span():
    with pytest.raises(xt.TropoError, match="runs from 2021-04-11T19:40"):
        fused(points(), time="2021-04-11T07:40")


def test_weather_in_memory_is_integrated_once_for_the_sites_and_once_for_the_scene():
    scene = WORLD.dem(SIZE, spacing=30).compute()  # so fine that the fields are summed
    with mock.patch.object(Profiles, "from_levels", wraps=Profiles.from_levels) as integrate:
        delay = fused(scene, WORLD.weather().compute())
    assert delay.ztd.chunks is None
    assert integrate.call_count == 2

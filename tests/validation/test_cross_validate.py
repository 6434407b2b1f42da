"""`cross_validate` on simulated data. tests/fusion/test_measured.py has it on real data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from xr_tropo.datasets.acquisitions import DATE_ONLY
from xr_tropo.simulate import Simulation

WORLD = Simulation(5)
TIMES, GNSS, STATIONS = WORLD.times, WORLD.gnss(8), WORLD.stations()


def of(result, station, column="ztd"):
    return result.residuals.loc[result.residuals["station"] == station, column].to_numpy()


@pytest.mark.parametrize("model", [None, "itd"])
@pytest.mark.parametrize("scheme", [{}, {"folds": 3}, {"block_size": 40e3}], ids=str)
def test_a_site_has_no_say_in_its_own_prediction(scheme, model):
    changed = GNSS.assign(ztd=GNSS["ztd"] + 0.01 * (GNSS["station"] == "MAYS"))
    before, after = (xt.cross_validate(each, model=model, **scheme) for each in (GNSS, changed))
    for column in ("ztd", "ztd_std"):
        np.testing.assert_array_equal(of(before, "MAYS", column), of(after, "MAYS", column))
    assert abs(before.residuals["ztd"] - after.residuals["ztd"]).max() > 0.001


@pytest.mark.parametrize("model", [None, "itd"])
@pytest.mark.parametrize(("folds", "step"), [(None, 8), (2, 2)])
def test_it_predicts_what_fusion_without_those_sites_gives(folds, step, model):
    result = xt.cross_validate(GNSS, STATIONS, time=TIMES, folds=folds, model=model)
    sites = GNSS.groupby("station")[["lat", "lon", "ellipsoidal_height"]].first()[1::step]
    scene = xr.Dataset({name: ("site", sites[name].to_numpy()) for name in sites})
    rest = GNSS[~GNSS["station"].isin(sites.index)]
    cube = scene.tropo.zenith_delay(STATIONS, time=TIMES, gnss=rest, model=model)
    for name in {"ztd", "ztd_std"} & set(cube):
        predicted = np.transpose([of(result, site, name) for site in sites.index])
        np.testing.assert_allclose(predicted, cube[name], atol=5e-4)


@pytest.mark.parametrize("source", [WORLD.gacos(48), WORLD.weather()], ids=["gacos", "era5"])
def test_gridded_sources_choose_the_times(source):
    result = xt.cross_validate(GNSS, source, folds=2)
    assert result.summary.loc["model", "n"] == len(GNSS)
    assert result.summary.loc["model", "rmse"] < 0.008
    assert result.notes == ["Cross-validation: 8 sites were left out in 2 folds."]


def test_blocks_show_the_error_that_twins_hide():
    twins = pd.concat([GNSS, GNSS.assign(station=GNSS["station"] + "2", lat=GNSS["lat"] + 1e-4)])
    alone, blocks = (
        xt.cross_validate(twins, model="itd", **each).summary.loc["model", "rmse"]
        for each in ({}, {"block_size": 20e3})
    )
    assert blocks > 0.004 > 4 * alone


def test_the_verdict_owns_that_few_sites_overstate_the_spread():
    """Sites at one place give a flat field, which leaves an interferogram exactly as it is."""
    flat = GNSS[["station", "time"]].assign(lat=56.0, lon=160.0, elevation=0.0)
    flat["ztd"] = np.random.default_rng(0).normal(2.4, 0.004, len(flat))
    result = xt.cross_validate(flat, model="itd")
    summary = result.summary.loc["model"]
    assert summary["pair_std"] / summary["pair_std_uncorrected"] == pytest.approx(1.14, abs=0.01)
    assert "with 8 sites can add about 14 %" in result.verdict


def test_a_bad_site_is_scored_but_spoils_no_other():
    spoilt = GNSS.assign(ztd=GNSS["ztd"] + 0.15 * (GNSS["station"] == "KOZS"))
    with pytest.warns(xt.TropoWarning, match="KOZS"):
        result = xt.cross_validate(spoilt)
    bias = result.by_station.set_index("station")["bias"]
    assert bias.pop("KOZS") == pytest.approx(-0.15, abs=0.01)
    assert bias.abs().max() < 0.01
    assert "KOZS" in result.notes[-1]


def test_every_site_epoch_is_scored_or_skipped():
    lonely = GNSS[(GNSS["time"] != TIMES[1]) | (GNSS["station"] == "MAYS")]
    cube = WORLD.gacos(48).sel(x=slice(None, 160.6))
    result = xt.cross_validate(lonely, cube, model="itd")
    assert len(result.residuals) + len(result.skipped) == len(GNSS)
    reasons = result.skipped.set_index(["station", "time"])["reason"]
    assert reasons["MAYS", TIMES[1]] == "no other site to predict from"
    assert reasons["KOZS", TIMES[1]] == "no GNSS reading near this time"
    assert reasons["BZGD", TIMES[0]] == "the source has no value here"


def test_a_source_that_was_fitted_to_the_sites_gives_a_warning():
    fused = WORLD.dem(48).tropo.zenith_delay(time=TIMES, gnss=GNSS)
    with pytest.warns(xt.TropoWarning, match="too good"):
        xt.cross_validate(GNSS, fused, model="itd")


def test_a_long_series_is_thinned_and_says_so():
    hours = pd.DataFrame({"time": pd.date_range("2021-01-01", periods=400, freq="h")})
    series = GNSS[GNSS["time"] == TIMES[0]].drop(columns="time").merge(hours, how="cross")
    result = xt.cross_validate(series, model="itd", folds=2)
    assert len(result.by_time) == 366
    assert "366 of 400 epochs" in result.notes[1]


DATED = WORLD.gacos(8).assign_coords(time=("time", TIMES.normalize(), DATE_ONLY))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "from 2 up"),
        ({"folds": 2.5}, "whole number"),
        ({"folds": 9}, "8 sites, too few for 9 folds"),
        ({"block_size": 100}, "in metres"),
        ({"block_size": 1e6}, "smaller blocks"),
        ({"model": "kriging"}, "Unknown model"),
        ({"model": "volkova2025"}, "Pass stations"),
        ({"gnss": WORLD.gnss(1)}, "two sites"),
        ({"source": STATIONS.assign(time=STATIONS["time"] + pd.Timedelta("5D"))}, "within 3 h"),
        ({"source": DATED}, "no time of day"),
        ({"source": DATED, "time": TIMES.normalize()}, "no time of day"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(xt.TropoError, match=message):
        xt.cross_validate(**{"gnss": GNSS} | options)

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tropo import TropoError, TropoWarning
from xr_tropo.datasets.acquisitions import DATE_ONLY, select_times
from xr_tropo.datasets.epochs import Epochs
from xr_tropo.datasets.times import acquisition_times

PASS = pd.Timestamp("2021-04-11T19:40")


@pytest.mark.parametrize(
    "time",
    [
        "2021-04-11T19:40",
        "20210411T194000",
        "2021-04-12T07:40+12:00",
        ["2021-04-11 19:40Z"],
        "2021-04-11 22:40 UTC+3",
        "2021/4/11 16:10:00.0 GMT-0330",
        "2021.04.12 7:40+12",
        "20210411_1940",
        "2021-04-11T20+00:20",
        dt.datetime(2021, 4, 11, 19, 40),
        np.datetime64("2021-04-11T19:40"),
        [np.datetime64("2021-04-11T19:40", "ns")],
        PASS.tz_localize("UTC").tz_convert("Asia/Kamchatka"),
        pd.Series([PASS]).dt.tz_localize("UTC").dt.tz_convert("Asia/Kamchatka"),
        pd.Series([PASS]).dt.tz_localize("UTC").unique(),
        xr.DataArray(PASS),
        [xr.DataArray(PASS)],
        (each for each in [PASS]),
    ],
)
def test_every_spelling_of_a_time_is_the_same_utc(time):
    assert acquisition_times(time).tolist() == [PASS]


@pytest.mark.parametrize(
    "time",
    [
        20210411,
        "11.04.2021",
        "2021-04",
        "2021-04-11T19:40,2021-04-23T19:40",
        "2021-04-11 19:40 MSK",
        "2021-13-45",
        [],
        [PASS, PASS],
        [pd.NaT],
    ],
)
def test_doubtful_times_are_refused(time):
    with pytest.raises(TropoError):
        acquisition_times(time)


def test_weather_is_linear_within_six_hours_else_nearest_within_one():
    available = pd.to_datetime(["2020-01-01T06:00", "2020-01-01T00:00", "2020-01-13T00:00"])
    wanted = pd.to_datetime(["2020-01-01T01:30", "2020-01-12T23:10", "2020-01-05T00:00"])
    epochs = Epochs.locate(available, wanted, "nan")
    assert (epochs.before[:2].tolist(), epochs.after[:2].tolist()) == ([1, 2], [0, 2])
    np.testing.assert_allclose(epochs.weight, [0.25, 0, np.nan])
    with pytest.raises(TropoError, match="2020-01-05"):
        Epochs.locate(available, wanted, "raise")


def cube_at(*times, attrs=None):
    values = np.arange(len(times)) + 2.0
    return xr.Dataset({"ztd": ("time", values)}, {"time": ("time", pd.to_datetime(times), attrs)})


def test_two_passes_on_one_day_stay_apart():
    cube = cube_at("2021-04-11T07:10", "2021-04-11T19:41")
    assert select_times(cube, pd.DatetimeIndex([PASS]), "raise").ztd.item() == 3


def test_another_pass_of_the_same_day_is_no_match():
    cube = cube_at("2021-04-11T07:10")
    with pytest.raises(TropoError, match="2021-04-11T19:40"):
        select_times(cube, pd.DatetimeIndex([PASS]), "raise")
    assert select_times(cube, pd.DatetimeIndex([PASS]), "nan").ztd.isnull().all()


def test_dates_alone_match_by_day_and_silently_only_if_marked():
    wanted = pd.DatetimeIndex(["2021-12-31T23:50"])
    marked = cube_at("2021-12-31", "2022-01-01", attrs=DATE_ONLY)
    assert select_times(marked, wanted, "raise").ztd.item() == 2
    with pytest.warns(TropoWarning, match="by date"):
        assert select_times(cube_at("2021-12-31"), wanted, "raise").ztd.item() == 2

from datetime import datetime, timedelta
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xr_tropo import TropoError
from xr_tropo.tables.timezones import gps_to_utc, local_to_utc, parse_zone


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("Asia/Kamchatka", 12),
        (12, 12),
        ("+12", 12),
        ("UTC+12", 12),
        ("-03:30", -3.5),
        ("+0545", 5.75),
        (timedelta(hours=-8), -8),
        ("utc", 0),
    ],
)
def test_zones(zone, hours):
    assert parse_zone(zone).utcoffset(datetime(2021, 4, 11)) == timedelta(hours=hours)


@pytest.mark.parametrize("zone", ["Kamchatka", "Asia", 720, True, ""])
def test_what_is_no_zone(zone):
    with pytest.raises(TropoError, match="IANA"):
        parse_zone(zone)


@given(
    st.sampled_from(["Europe/Berlin", "America/Chicago", "Australia/Lord_Howe", "Europe/Dublin"]),
    st.sampled_from(["30min", "1h", "3h"]),
    st.integers(0, 2),
    st.booleans(),
)
def test_a_year_of_local_times_comes_back(zone, step, hour, newest_first):
    utc = pd.date_range(f"2021-01-01 {hour}:00", "2022-01-01", freq=step, tz="UTC").as_unit("ns")
    utc = utc[::-1] if newest_first else utc
    local = utc.tz_convert(zone).tz_localize(None).values
    converted = local_to_utc(local, parse_zone(zone))
    np.testing.assert_array_equal(converted, utc.tz_localize(None).values)


def test_a_skipped_or_undecidable_hour_is_not_guessed():
    local = ["2021-03-28T02:30", "2021-10-31T01:00", "2021-10-31T02:00", "2021-10-31T03:00"]
    local += ["2021-10-31T04:00", "2021-10-31T05:00"]
    utc = local_to_utc(np.array(local, "datetime64[ns]"), parse_zone("Europe/Berlin"))
    assert np.isnat(utc).tolist() == [True, False, True, False, False, False]


def test_leap_seconds_are_those_of_the_tz_database():
    lines = files("tzdata").joinpath("zoneinfo/leapseconds").read_text().splitlines()
    days = pd.to_datetime([" ".join(x.split()[1:4]) for x in lines if x.startswith("Leap")])
    days = days[days > "1980-01-06"].as_unit("ns")  # when GPS time was UTC
    for lead, day in enumerate(days):
        utc = day.to_datetime64() + np.array([86_399, 86_400], "timedelta64[s]")
        gps = utc + np.array([lead, lead + 1], "timedelta64[s]")
        np.testing.assert_array_equal(gps_to_utc(gps), utc)
    assert len(days) >= 18

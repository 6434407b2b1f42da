"""Headers, numbers and dates as text."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xr_tropo import TropoError
from xr_tropo.tables.cells import angle, number
from xr_tropo.tables.dates import parse_dates
from xr_tropo.tables.headers import meaning


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("P (mmHg)", "pressure", "mmHg"),
        ("ZTD [mm]", "ztd", "mm"),
        ("temp_F", "temperature", "F"),
        ("Air Temperature (°C)", "temperature", "C"),
        ("Pressure (sea level), hPa", "sea_level_pressure", "hPa"),
        ("Dew point in K", "dewpoint", "K"),
        ("RH %", "relative_humidity", "%"),
        ("QNH", "altimeter", None),
        ("Elev (ft)", "elevation", "ft"),
        ("Height (ellipsoidal)", "ellipsoidal_height", None),
        ("Температура воздуха, °С", "temperature", "C"),
        ("Атм. давление на уровне моря, мм рт. ст.", "sea_level_pressure", "mmHg"),
        ("Отн. влажность, %", "relative_humidity", "%"),
        ("Дата и время (UTC)", "time", None),
        ("WMO_ID", "station", None),
    ],
)
def test_usual_headers(header, name, unit):
    assert meaning(header)[:2] == (name, unit)


@pytest.mark.parametrize(
    "header", ["Tmax", "Pa", "soil temperature", "vapour pressure", "wet_delay", "T (furlongs)"]
)
def test_other_quantities_are_not_taken_for_ours(header):
    assert meaning(header) is None


@given(st.integers(-(10**8), 10**8))
def test_numbers_in_any_style(hundredths):
    value = hundredths / 100
    grouped = f"{value:,.2f}"
    styles = [
        grouped,
        f"{value:e}" if abs(value) < 10**4 else grouped,
        grouped.translate(str.maketrans(",.", ".,")),
        grouped.translate(str.maketrans(",.-", "\xa0,−")),
    ]
    assert [number(text) for text in styles] == [value] * 4


@pytest.mark.parametrize("text", ["about 5", "1.2.3", "1_000", "+0020,1", "12 5", "inf"])
def test_what_is_no_number(text):
    assert np.isnan(number(text))


@pytest.mark.parametrize(
    ("text", "expected"), [("55.5S", -55.5), ("158°40'30\"E", 158.675), ("-0 30", -0.5)]
)
def test_angles(text, expected):
    assert angle(text) == pytest.approx(expected)


STYLES = {
    "%Y-%m-%dT%H:%M": None,
    "%Y/%m/%d %H:%M:%S": None,
    "%Y%m%d%H%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d.%m.%y %H:%M": None,
    "%d %b %Y %H:%M": None,
    "%B %d, %Y %I:%M %p": None,
    "%d/%m/%Y %H:%M": True,
    "%m/%d/%y %I:%M %p": False,
}


@pytest.mark.parametrize(("style", "dayfirst"), STYLES.items())
@given(st.lists(st.datetimes(datetime(1980, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=4))
def test_dates_come_back_as_written(style, dayfirst, times):
    times = [time.replace(second=0, microsecond=0) for time in times]
    parsed = parse_dates([time.strftime(style) for time in times], dayfirst, str)
    np.testing.assert_array_equal(parsed.time, np.array(times, "datetime64[ns]"))


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["01/02/2024", "13/02/2024"], "2024-02-01"),
        (["01/02/2024", "01/13/2024"], "2024-01-02"),
        (["2024-02-01 24:00"], "2024-02-02"),
        (["2024-02-01T12:00+05:30"], "2024-02-01T06:30"),
        (["1 мая 2024 г. 9:00"], "2024-05-01T09:00"),
        (["45323.5"], "2024-02-01T12:00"),
    ],
)
def test_particular_dates(texts, expected):
    assert parse_dates(texts, None, str).time[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    "text", ["01/02/2024", "19/01/25", "2023-02-29T00:00", "2024-01-01 25:00", "58849.5", "soon"]
)
def test_doubtful_dates_are_refused(text):
    with pytest.raises(TropoError, match=r"here: .*dayfirst="):
        parse_dates([text], None, lambda _: "here")

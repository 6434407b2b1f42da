"""DataFrames handed straight to the accessor."""

import numpy as np
import pandas as pd
import pytest

from xr_tropo import TropoError, TropoWarning
from xr_tropo.tables import gnss_table, station_table

TIMES = pd.date_range("2021-04-11", periods=4, freq="3h").as_unit("ns")
PLACE = {"station": "A", "time": TIMES, "lat": 56.0, "lon": 160.0, "elevation": 30.0}


def weather(**changes):
    readings = {"pressure": 1005.0, "temperature": 5.0, "relative_humidity": 70.0}
    return pd.DataFrame(PLACE | readings | changes)


def delays(**changes):
    return pd.DataFrame(PLACE | {"ztd": 2.4} | changes)


def test_every_column_is_present_and_rows_are_sorted():
    table = station_table(weather(station=["B", "B", "A", "A"]).iloc[::-1])
    assert list(table) == [
        *PLACE,
        *["pressure", "sea_level_pressure", "temperature", "relative_humidity", "dewpoint"],
    ]
    assert table["station"].tolist() == ["A", "A", "B", "B"]
    assert table["time"].tolist() == TIMES[[2, 3, 0, 1]].tolist()
    assert table["time"].dtype == "datetime64[ns]"
    assert table["dewpoint"].isna().all()


def test_the_input_is_neither_changed_nor_shared():
    given = weather(temperature=[278.15, 279.15, -9999, 280.15], lon=200.0)
    before = given.copy()
    table = station_table(given)
    np.testing.assert_allclose(table["temperature"], [5, 6, np.nan, 7])
    assert (table["lon"] == -160).all()
    table.iloc[0, 2:] = 0.0
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize(
    ("ids", "expected"),
    [(32389, "32389"), (32389.0, "32389"), ("007", "007"), ("NA", "NA"), (" K1 ", "K1")],
)
@pytest.mark.parametrize("categorical", [False, True])
def test_ids_become_text(ids, expected, categorical):
    table = weather(station=ids)
    table = table.astype({"station": "category"}) if categorical else table
    assert station_table(table)["station"].tolist() == [expected] * 4


LOCAL = TIMES.tz_localize("UTC").tz_convert("Asia/Kamchatka")


@pytest.mark.parametrize(
    "time", [LOCAL, LOCAL.astype(object), LOCAL.astype(str), TIMES.astype(str), TIMES.as_unit("s")]
)
def test_times_become_naive_utc(time):
    assert gnss_table(delays(time=time))["time"].tolist() == TIMES.tolist()


def test_an_index_nullable_types_and_spare_columns_are_fine():
    table = weather(date=TIMES.date, datetime=LOCAL.tz_localize(None), height=2.0, name="Klyuchi")
    table = table.convert_dtypes().set_index(["station", "time"])
    pd.testing.assert_frame_equal(station_table(table), station_table(weather()))


def test_ellipsoidal_height_goes_through_the_geoid():
    # EGM96 is 17.16 m above the ellipsoid at 0° N, 0° E.
    table = weather(lat=0.0, lon=0.0, height=2.0).rename(
        columns={"elevation": "ellipsoidal_height"}
    )
    np.testing.assert_allclose(station_table(table)["elevation"], 30 - 17.16, atol=0.05)


def test_a_gnss_height_needs_its_datum():
    with pytest.raises(TropoError, match="no datum"):
        gnss_table(delays().rename(columns={"elevation": "height"}))


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("pressure", 100_500.0, 1005),
        ("pressure", 100.5, 1005),
        ("pressure", 29.92, 1013.21),
        ("sea_level_pressure", 760.0, 1013.25),
        ("temperature", 278.15, 5),
        ("relative_humidity", 0.7, 70),
        ("relative_humidity", 100.1, 100),
    ],
)
def test_units_that_the_values_settle(name, given, expected):
    np.testing.assert_allclose(station_table(weather(**{name: given}))[name], expected, atol=0.01)


@pytest.mark.parametrize(("ztd", "sigma"), [(2400, 3), (2.4, 3), (2400, 0.003), (240, 0.3)])
def test_delays_and_their_errors_become_metres(ztd, sigma):
    table = gnss_table(delays(ztd=ztd, sigma=sigma))
    np.testing.assert_allclose(table[["ztd", "sigma"]], [[2.4, 0.003]] * 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperature": [50, 58, 66, 71]}, r"units=\{'temperature': 'F'\}.*read_stations"),
        ({"pressure": 755.0}, "mmHg"),
        ({"elevation": 2000.0}, "sea_level_pressure"),
        ({"lat": 160.0, "lon": 56.0}, "swapped"),
        ({"elevation": np.nan}, "No position for station A.*sites="),
        ({"time": ["01/02/2021 10:00"] * 4}, "dayfirst="),
        ({"time": [1, 2, 3, 4]}, "row 0"),
    ],
)
def test_what_stays_ambiguous_is_an_error(changes, message):
    with pytest.raises(TropoError, match=message):
        station_table(weather(**changes))


@pytest.mark.parametrize("column", ["station", "time", "ztd", "lat"])
def test_a_missing_column_is_named(column):
    with pytest.raises(TropoError, match=column):
        gnss_table(delays().drop(columns=column))


def test_no_table_and_no_rows():
    with pytest.raises(TropoError, match="read_gnss"):
        gnss_table("gnss.csv")
    with pytest.raises(TropoError, match="no usable"):
        gnss_table(delays().iloc[:0])


@pytest.mark.parametrize(
    ("elevation", "pressure", "temperature"),
    [
        (3488, 585, -89),  # the Antarctic plateau in winter
        (3488, 650, -70),
        (2835, 641, -60),
        (-430, 1085, 15),  # the Dead Sea
        (-86, 1010, 56),  # Death Valley
        (5200, 548, -12),  # the Andes
        (7945, 385, -10),  # the South Col of Everest
        (261, 1047, -46),  # a Siberian high
        (10, 895, 26),  # the eye of a typhoon
    ],
)
def test_real_extremes_are_kept(elevation, pressure, temperature):
    table = station_table(
        weather(
            elevation=elevation, pressure=pressure, temperature=temperature, relative_humidity=10
        )
    )
    assert (table["pressure"] == pressure).all()
    assert (table["temperature"] == temperature).all()


def test_fahrenheit_taken_for_celsius_makes_impossible_vapour():
    with pytest.warns(TropoWarning, match="in °F"):
        table = station_table(weather(temperature=[50, 5, 5, 5]))
    assert table["relative_humidity"].isna().tolist() == [True, False, False, False]


def test_extreme_delays_are_kept():
    ztd = [2.85, 2.8, 1.1, 0.75]
    assert gnss_table(delays(ztd=ztd, sigma=0.03))["ztd"].tolist() == ztd


def test_one_warning_counts_by_station_and_reason_and_rows_keep_their_other_readings():
    low = weather(temperature=[5, 120, 5, 5], relative_humidity=[70, 70, 140, 150])
    high = weather(station="B", elevation=2000.0, pressure=[795, 1013, 795, 795])
    with pytest.warns(TropoWarning) as caught:
        table = station_table(pd.concat([low, high]))
    (message,) = (str(warning.message) for warning in caught)
    assert "Set aside 4 bad values" in message
    assert "1 × impossible temperature (A: 1)" in message
    assert "2 × impossible relative_humidity (A: 2)" in message
    assert "height; is the column sea_level_pressure? (B: 1)" in message
    assert table[["pressure", "temperature", "relative_humidity"]].count().tolist() == [7, 7, 6]
    pd.testing.assert_frame_equal(station_table(table), table)


def test_a_jumping_mountain_barometer_is_set_aside_but_a_cyclone_at_the_coast_is_not():
    with pytest.warns(TropoWarning, match="day's median"):
        table = station_table(weather(elevation=2000.0, pressure=[795, 796, 755, 795]))
    assert table["pressure"].isna().tolist() == [False, False, True, False]
    assert station_table(weather(pressure=[995, 990, 930, 992]))["pressure"].notna().all()


def test_a_dew_point_above_the_temperature_is_set_aside():
    with pytest.warns(TropoWarning, match="dewpoint above"):
        table = station_table(weather(dewpoint=[4, 5.5, 15, 0]))
    assert table["dewpoint"].isna().tolist() == [False, False, True, False]


def test_duplicates_merge_and_only_the_conflicting_reading_goes():
    again = weather(temperature=[5, 5.4, 15, np.nan], dewpoint=1.0)
    with pytest.warns(TropoWarning, match=r"1 × conflicting duplicate temperature \(A: 1\)"):
        table = station_table(pd.concat([weather(station="a"), again]))
    np.testing.assert_allclose(table["temperature"], [5, 5.2, np.nan, 5])
    assert table[["station", "pressure", "dewpoint"]].values.tolist() == [["A", 1005, 1]] * 4


def test_a_station_has_one_position():
    with pytest.warns(TropoWarning, match="far from"):
        table = gnss_table(delays(lat=[56.0, 40.0, np.nan, 56.0], elevation=[30, 30, 30.01, 30]))
    assert table["time"].tolist() == TIMES[[0, 2, 3]].tolist()
    assert len(table[["lat", "elevation"]].drop_duplicates()) == 1
    assert table["lat"][0] == 56


def test_rows_without_a_time_or_a_station_are_counted():
    table = delays(station=["A", None, "A", "A"], time=[*TIMES[:3], pd.NaT])
    with pytest.warns(TropoWarning, match=r"(?s)without a time.*without a station"):
        assert len(gnss_table(table)) == 2


def test_sea_level_pressure_under_the_wrong_name_is_pointed_out_on_a_low_hill():
    fortnight = pd.date_range("2021-07-01", periods=4, freq="5D")
    hill = {"time": fortnight, "elevation": 250.0, "temperature": 20.0}
    station_table(weather(**hill, pressure=990.0))
    with pytest.warns(TropoWarning, match="pressure of A is kept.*sea_level_pressure"):
        assert (station_table(weather(**hill, pressure=1015.0))["pressure"] == 1015).all()


def test_one_station_with_fractions_among_percentages():
    table = weather(station=["A", "A", "B", "B"], relative_humidity=[70, 1, 0.7, 0.8])
    with pytest.warns(TropoWarning, match=r"is it a fraction\? \(B: 2\)"):
        np.testing.assert_array_equal(
            station_table(table)["relative_humidity"], [70, 1, np.nan, np.nan]
        )


def test_a_column_of_zones_does_not_make_a_dataframe_local():
    assert station_table(weather(timezone="Asia/Kamchatka"))["time"].tolist() == TIMES.tolist()

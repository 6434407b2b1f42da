"""Each weather format, from files written here to its specification with made-up readings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from xr_tropo import TropoError, TropoWarning, read_gnss, read_stations

MMHG = 1013.25 / 760
reuses_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def rp5(times, first="Местное время в Ключах", pressure="Po", comment="WMO_ID=32389"):
    text = f"# Made up, {comment}\n# rp5.ru\n#\n" if comment else ""
    text += f'"{first}";"T";"{pressure}";"P";"Pa";"U";"H";"Td"\n'
    for count, time in enumerate(times):
        text += f'"{time}";"{count}.5";"750.0";"753.0";"0.2";"80";"600-1000";"-3.0";\n'
    return text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
def test_rp5_synop(write, sites, encoding):
    path = write(rp5(["02.01.2021 03:00", "02.01.2021 00:00"]), encoding=encoding)
    table = read_stations(path, sites(32389, 32363), tz="Asia/Kamchatka")
    assert table["time"].astype(str).tolist() == ["2021-01-01 12:00:00", "2021-01-01 15:00:00"]
    assert table["station"].tolist() == ["32389"] * 2
    np.testing.assert_allclose(
        table.iloc[0, 5:].tolist(), [750 * MMHG, 753 * MMHG, 1.5, 80, -3], 1e-6
    )


@pytest.mark.parametrize("first", ["Местное время на острове", "Місцевий час у Києві", "Ortszeit"])
def test_rp5_in_other_words(write, sites, first):
    table = read_stations(write(rp5(["02.01.2021 12:00"], first)), sites(32389), tz=12)
    assert table["time"].tolist() == [pd.Timestamp("2021-01-02")]


def test_rp5_that_was_converted_to_hectopascals(write, sites):
    text = rp5(["02.01.2021 12:00"]).replace("750.0", "1000.0").replace("753.0", "1004.0")
    assert read_stations(write(text), sites(32389), tz=12).iloc[0, 5:7].tolist() == [1000, 1004]


def test_units_for_a_plain_table_leave_rp5_beside_it_alone(write, sites):
    plain = write("station,time_utc,P,T,RH\nA,2021-01-02,1000,41,50\n", "a.csv")
    paths = [write(rp5(["02.01.2021 12:00"])), plain]
    table = read_stations(paths, sites(32389, "A"), tz=12, units={"temperature": "F"})
    assert table["temperature"].tolist() == [0.5, 5]


def test_rp5_metar_can_be_read_as_an_altimeter_setting(write, sites):
    path = write(rp5(["02.01.2021 12:00"], pressure="P0").replace("753.0", "760.0"))
    columns = {"P": "altimeter", "P0": None}
    table = read_stations(path, sites(32389, elevation=1000), tz=12, columns=columns)
    assert table["pressure"][0] == pytest.approx(898.75, abs=0.05)  # the standard atmosphere


def test_rp5_needs_a_zone_for_each_station(write, sites):
    paths = [
        write(rp5(["02.01.2021 12:00"]), "a.csv"),
        write(rp5(["02.01.2021 12:00"], "Local time in Moscow", "P0", "METAR=UUEE"), "b.csv"),
    ]
    for tz in (None, {32389: 12}):
        with pytest.raises(TropoError, match=r"local time.*tz="):
            read_stations(paths, sites("32389", "uuee"), tz)
    placed = sites("32389", "uuee").assign(lon=[160.8, 37.4])
    table = read_stations(paths, placed, {32389: 12, "uuee": "Europe/Moscow"})
    assert table["time"].dt.hour.tolist() == [0, 9]


@pytest.mark.parametrize(
    ("name", "ids", "expected"),
    [
        ("32389.01.01.2021.02.01.2021.1.0.0.ru.csv", ["32363", "32389"], "32389"),
        ("32389.01.01.2021.02.01.2021.1.0.0.ru.csv", ["Klyuchi"], "Klyuchi"),
        ("klyuchi_2021.csv", ["Esso", "Klyuchi"], "Klyuchi"),
        ("weather.csv", ["32389"], "32389"),
    ],
)
def test_rp5_without_its_comments(write, sites, name, ids, expected):
    path = write(rp5(["02.01.2021 12:00"], comment=""), name)
    assert read_stations(path, sites(*ids), tz=12)["station"].tolist() == [expected]


def test_rp5_across_the_changes_of_clocks(write, sites):
    autumn = [f"31.10.2021 0{hour}:00" for hour in (3, 2, 2, 1)]
    with pytest.warns(TropoWarning, match="1 × local time that is skipped"):
        table = read_stations(
            write(rp5([*autumn, "28.03.2021 02:00"])), sites(32389), "Europe/Rome"
        )
    assert table["time"].dt.hour.tolist() == [23, 0, 1, 2]
    assert table["temperature"].tolist() == [3.5, 2.5, 1.5, 0.5]


def test_one_zone_beside_rp5_leaves_a_plain_table_in_utc(write, sites):
    plain = write("station,time,temperature\nB,2021-01-02T12:00,3\n", "b.csv")
    with pytest.warns(TropoWarning, match="b.csv are taken as UTC"):
        table = read_stations([write(rp5(["02.01.2021 12:00"])), plain], sites(32389, "B"), 12)
    assert table["time"].dt.hour.tolist() == [0, 12]


def test_rp5_files_of_two_stations_joined_are_refused(write, sites):
    text = rp5(["02.01.2021 12:00"]) + rp5(["03.01.2021 12:00"], comment="WMO_ID=32363")
    with pytest.raises(TropoError, match="32389, 32363"):
        read_stations(write(text), sites(32389, 32363), 12)


LITE = "2021 04 11 19   -35 -9999 10132   270    30     8 -9999 -9999\n"


def test_isd_lite_has_sea_level_pressure(write, sites):
    table = read_stations(write(LITE, "024130-99999-2021"), sites(2413, 24130, elevation=[900, 0]))
    assert list(table)[5:] == ["sea_level_pressure", "temperature"]
    assert table.iloc[0, [0, 4, 5, 6]].tolist() == ["024130-99999", 900, 1013.2, -3.5]
    with pytest.raises(TropoError, match="line 2"):
        read_stations(write(LITE + LITE[:30], "024130-99999-2021"), sites(2413))


def isd_raw(hour, temperature="-00351", extra="ADDMA1101321098751"):
    control = f"{len(extra):04}3238909999920210411{hour:02}004+56317+160833FM-12+020099999V020"
    return f"{control}{'9' * 27}{temperature}+99999101201{extra}\n"


def isd_csv(hour, temperature="-0035,1", pressures="10132,1,09875,1"):
    start = f'"32389099999","2021-04-11T{hour:02}:00:00","56.317","160.833","200.0"'
    return f'{start},"{temperature}","+9999,9","10120,1","{pressures}"\n'


ISD_HEADER = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,TMP,DEW,SLP,MA1\n"
ISD = {
    "raw": isd_raw(0)
    + isd_raw(1, "+02503", "ADDMA1101321999999")
    + isd_raw(2, extra="REMMA1101321098751"),
    "csv": ISD_HEADER
    + isd_csv(0)
    + isd_csv(1, "+0250,3", "10132,1,99999,9")
    + isd_csv(2, pressures=""),
}


@pytest.mark.parametrize("text", ISD.values(), ids=ISD)
def test_isd(write, text):
    with pytest.warns(TropoWarning, match=r"temperature that NOAA flags \(323890-99999: 1\)"):
        table = read_stations(write(text))
    assert table.iloc[2, 1:5].tolist() == [pd.Timestamp("2021-04-11T02"), 56.317, 160.833, 200]
    np.testing.assert_allclose(table["temperature"], [-3.5, np.nan, -3.5])
    np.testing.assert_allclose(table["sea_level_pressure"], 1012)
    # The standard atmosphere has 989.45 hPa at 200 m.
    np.testing.assert_allclose(table["pressure"], [987.5, 989.4, np.nan], atol=0.05)
    with pytest.raises(TropoError, match=r"line [34]"):
        read_stations(write(text[:-9]))


ASOS = "station,valid,lon,lat,elevation,tmpf,dwpf,alti,mslp,metar\n"
ASOS += "DEN,2021-04-11 12:53,-104.7,39.8,2000,50.00,32.00,29.921,M,KDEN 111253Z 10/00\n"


def test_an_altimeter_setting_becomes_station_pressure(write):
    table = read_stations(write(ASOS))
    assert list(table)[5:] == ["pressure", "temperature", "dewpoint"]
    # The standard atmosphere has 794.95 hPa at 2,000 m.
    np.testing.assert_allclose(table.iloc[0, 5:].tolist(), [794.95, 10, 0], atol=0.02)


def test_asos_in_local_time(write):
    local = ASOS.replace("12:53", "06:53")
    with pytest.raises(TropoError, match="tz="):
        read_stations(write(local))
    stated = "#DEBUG: Time Zone     -> America/Denver\n" + local
    for table in (read_stations(write(stated)), read_stations(write(local), tz=-6)):
        assert table["time"].tolist() == [pd.Timestamp("2021-04-11T12:53")]


def rinex(types, rows, version=2, position=(0, 0, 0, 0)):
    header = [
        (f"{version:9.2f}{'':11}METEOROLOGICAL DATA", "RINEX VERSION / TYPE"),
        ("test", "MARKER NAME"),
        (f"{len(types):6}" + "".join(f"{code:>6}" for code in types[:9]), "# / TYPES OF OBSERV"),
        (" " * 6 + "".join(f"{code:>6}" for code in types[9:]), "# / TYPES OF OBSERV"),
        ("".join(f"{x:14.4f}" for x in position) + " PR", "SENSOR POS XYZ/H"),
        ("", "END OF HEADER"),
    ]
    text = "".join(f"{content:60}{label}\n" for content, label in header)
    for hour, row in enumerate(rows):
        cells = [" " * 7 if row.get(code) is None else f"{row[code]:7.1f}" for code in types]
        text += f" {99 if version == 2 else 1999}  4 11{hour:3}  0 13{''.join(cells[:8])}\n"
        text += f"    {''.join(cells[8:])}\n" * (len(types) > 8)
    return text


OTHERS = ["WS", "WD", "RI", "HI", "ZW", "ZD", "ZT"]
READING = st.fixed_dictionaries(
    {
        "PR": st.integers(980, 1030),
        "TD": st.sampled_from([None, -999.9, -12.5, 0, 25]),
        "HR": st.sampled_from([None, 5, 100]),
        **{code: st.just(1) for code in OTHERS},
    }
)


@reuses_files
@given(st.lists(READING, min_size=1, max_size=5), st.sampled_from([2, 3]), st.data())
def test_rinex_in_any_order_with_gaps_and_continuations(write, sites, rows, version, data):
    types = data.draw(st.permutations(["PR", "TD", "HR", *OTHERS[: data.draw(st.integers(0, 6))]]))
    types += OTHERS[-1:] * (len(types) > 8)  # so that no continuation line is all blank
    table = read_stations(write(rinex(types, rows, version)), sites("TEST"))
    table = table.reindex(columns=["time", "pressure", "temperature", "relative_humidity"])
    expected = pd.DataFrame(rows, dtype=float)[["PR", "TD", "HR"]].replace(-999.9, np.nan)
    np.testing.assert_array_equal(table.iloc[:, 1:], expected)
    # GPS time was 13 s ahead in 1999.
    assert table["time"].tolist() == list(pd.date_range("1999-04-11", periods=len(rows), freq="h"))


@pytest.mark.parametrize(("height", "expected"), [(0, 100), (101.5, 101.5), (83, 100.16)])
def test_rinex_position(write, height, expected):
    """On the equator at Greenwich, where the geoid is 17.16 m up."""
    table = read_stations(write(rinex(["PR"], [{"PR": 1000}], position=(6378237, 0, 0, height))))
    np.testing.assert_allclose(table.iloc[0, 2:5].tolist(), [0, 0, expected], atol=0.05)


def test_rinex_without_a_position_or_an_end(write, sites):
    text = rinex(["PR", "TD"], [{"PR": 1000, "TD": 15.5}])
    with pytest.raises(TropoError, match="No position for station TEST"):
        read_stations(write(text))
    with pytest.raises(TropoError, match="line 7"):
        read_stations(write(text[:-3]), sites("TEST"))


SUOMINET = (
    " 60.01042   5.0   0.7 2350.5 1000.0  -9.9  80.0 -99.9 -99.9 -99.9\n"
    " 60.03125  -9.9   0.7 2351.5  -99.9 -99.9 -99.9 -99.9 -99.9 -99.9\n"
    "366.98958  -9.9  -9.9   -9.9 1001.0   2.0  70.0 -99.9 -99.9 -99.9\n"
)


def test_rinex_joined_end_to_end_with_a_dead_logger(write, sites):
    def day(marker, values):
        header = {
            "RINEX VERSION / TYPE": "     2.11           METEOROLOGICAL DATA",
            "MARKER NAME": marker,
            "# / TYPES OF OBSERV": "     2    PR    TD",
            "END OF HEADER": "",
        }
        text = "".join(f"{content:60}{label}\n" for label, content in header.items())
        return f"{text}{'spliced':60}COMMENT\n 21  1  1  0  0 18 {values}\n"

    text = day("-Unknown-", "1000.0    0.0") + day("TWIN", "1001.0    2.0")
    with pytest.warns(TropoWarning, match=r"temperature of 0 .*\(DEAD: 1\)"):
        table = read_stations(
            write(text + day("DEAD", "   0.0    0.0"), "test0010.21m"), sites("TEST", "TWIN")
        )
    assert table[["station", "temperature"]].values.tolist() == [["TEST", 0], ["TWIN", 2]]


@pytest.mark.parametrize("name", ["P201gl_2016.plt", "P201nrt_2016.plt", "P201_2016global.plt"])
def test_suominet_names(write, sites, name):
    assert set(read_gnss(write(SUOMINET, name), sites("p201", "p202"))["station"]) == {"P201"}


def test_suominet_serves_both_readers(write, sites):
    path = write(SUOMINET, "P201hr_2016.plt")
    weather, gnss = read_stations(path, sites("p201")), read_gnss(path, sites("p201"))
    assert weather["time"].astype(str).tolist() == ["2016-02-29 00:15:00", "2016-12-31 23:45:00"]
    assert weather["temperature"].tolist() == [-9.9, 2]
    assert gnss["ztd"].tolist() == [2.3505, 2.3515]
    with pytest.raises(TropoError, match="year"):
        read_gnss(write(SUOMINET), sites("p201"))

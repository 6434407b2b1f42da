"""Each GNSS format, from files written here to its specification with made-up delays."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from xr_tropo import TropoError, TropoWarning, read_gnss, read_stations

reuses_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
PLACE = (-33.5, -70.25, 750.0)


def ecef(lat, lon, height):
    """The closed form on WGS84."""
    phi, lam, e2 = np.radians(lat), np.radians(lon), 0.00669437999014
    normal = 6378137 / np.sqrt(1 - e2 * np.sin(phi) ** 2)
    ring = (normal + height) * np.cos(phi)
    xyz = ring * np.cos(lam), ring * np.sin(lam), (normal * (1 - e2) + height) * np.sin(phi)
    return " ".join(f"{x:13.4f}" for x in xyz)


def assert_at(table, place):
    found = table[["lat", "lon", "ellipsoidal_height"]].iloc[0]
    np.testing.assert_allclose(found, place, atol=1e-3)


END = f"{'':60}END OF HEADER\n"
EPOCH = "2021     4    11    19    40 18.000000   2.100000   0.150000  -0.020000\n"
PRIDE = {
    "new": f"{'test':60}STATION\n{END}* Year Mon Day Hour Min Sec ZDD ZWDini ZWDcor\n  {EPOCH}",
    "old": f"{'Zenith Tropospheric Delay':60}COMMENT\n{END}test {EPOCH}",
}
BESIDE = {
    "pos_2021101_test": f"{END}*Name Mjd X Y Z\n test 59315.4998 {ecef(*PLACE)} 0.4E-08\n",
    "kin_2021101_test": f"{END}59315 0.00 * {ecef(*PLACE)} -33.5 289.75 750.0\n",
    "pos_2021100_test": f"{ecef(*PLACE)}\n",
}


@pytest.mark.parametrize("layout", PRIDE)
@pytest.mark.parametrize("beside", BESIDE)
def test_pride(write, layout, beside):
    path = write(PRIDE[layout], "ztd_2021101_test")
    with pytest.raises(TropoError, match="No position for station TEST"):
        read_gnss(path)
    write(BESIDE[beside], beside)
    table = read_gnss(path.parent)
    assert table["time"].tolist() == [pd.Timestamp("2021-04-11T19:40")]
    assert table["ztd"][0] == pytest.approx(2.23)
    assert_at(table, PLACE)


@pytest.mark.parametrize("layout", PRIDE)
def test_pride_days_joined_end_to_end(write, sites, layout):
    text = PRIDE[layout] + PRIDE[layout].replace("    11 ", "    12 ").replace("test", "twin")
    table = read_gnss(write(text), sites("TEST", "TWIN", elevation=700))
    assert table["station"].tolist() == ["TEST", "TWIN"]
    assert table["time"].dt.day.tolist() == [11, 12]


def test_pride_finds_its_position_in_the_same_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "results.zip", "w") as archive:
        archive.writestr("101/ztd_2021101_test", PRIDE["new"])
        archive.writestr("101/rcg_2021101_test", "receiver clocks")
        beside = gzip.compress(BESIDE["pos_2021101_test"].encode())
        archive.writestr("101/pos_2021101_test.gz", beside)
    assert_at(read_gnss(tmp_path / "results.zip"), PLACE)


def test_pride_on_a_vehicle_is_pointed_out(write):
    track = (f"59315 {n}.00 {ecef(-33.5 + n / 100, -70.25, 750)}\n" for n in range(5))
    write(END + "".join(track), "kin_2021101_test")
    with pytest.warns(TropoWarning, match="TEST moves"):
        read_gnss(write(PRIDE["new"], "ztd_2021101_test"))


def sinex(rows, description="", columns="TROTOT STDDEV", place=PLACE, site="TEST"):
    return (
        f"%=TRO 1.00 SIM\n+TROP/DESCRIPTION\n{description}-TROP/DESCRIPTION\n"
        f"+TROP/STA_COORDINATES\n {site}  A    1 P {ecef(*place)} ITRF\n-TROP/STA_COORDINATES\n"
        f"+TROP/SOLUTION\n*SITE ____EPOCH___ {columns}\n"
        + "".join(f" {site} {row}\n" for row in rows)
        + "-TROP/SOLUTION\n%=ENDTRO\n"
    )


@reuses_files
@given(
    st.tuples(st.floats(-89, 89), st.floats(-179, 179), st.floats(-400, 6000)),
    st.dictionaries(st.integers(0, 365 * 288 - 1), st.integers(10_000, 28_000), min_size=1),
    st.sampled_from([1997, 2021]),
)
def test_sinex_gives_its_values_back(write, place, series, year):
    rows = [
        f"{year % 100}:{epoch // 288 + 1:03}:{epoch % 288 * 300:05} {tenths / 10} 1.5"
        for epoch, tenths in series.items()
    ]
    table = read_gnss(write(sinex(rows, place=place)))
    epochs = sorted(series)
    times = pd.Timestamp(year, 1, 1) + pd.to_timedelta(np.array(epochs) * 5, "min")
    assert table["time"].tolist() == times.tolist()
    np.testing.assert_allclose(table["ztd"] * 10_000, [series[epoch] for epoch in epochs])
    assert (table["sigma"] == 0.0015).all()
    assert_at(table, place)


VERSION_2 = " TIME SYSTEM G\n TROPO PARAMETER NAMES TGNTOT STDDEV TROTOT STDDEV\n"
VERSION_2 += " TROPO PARAMETER UNITS 1e+03 1e+03 1 1e+03\n"
SINEX = {
    "the columns overrule the description": sinex(
        ["21:101:70800 2230.0 2.0 150.0"],
        " SOLUTION_FIELDS_1 TRODRY TROWET STDDEV\n",
        "TROTOT _SIG TRWET",
    ),
    "dry and wet": sinex(["21:101:70800 2080.0 150.0 2.0"], columns="TRODRY TROWET STDDEV"),
    "version 2": sinex(["2021:101:70818 0.5 0.1 2.230 2.0"], VERSION_2, "", site="TEST00CHL"),
    "missing value": sinex(["21:101:70800 2230.0 2.0", "21:101:71100 -999.0 ******"]),
    "no first line": sinex(["21:101:70800 2230.0 2.0"]).partition("\n")[2],
    "a second block": sinex([]).replace(
        "%=END",
        "+TROP/SOLUTION\n*SITE EPOCH TROTOT STDDEV\n TEST 21:101:70800 2230.0 2.0\n-TROP/SOLUTION\n"
        "%=END",
    ),
    "joined": sinex([]) + sinex(["21:101:70800 2230.0 2.0"]) * 2,
}


@pytest.mark.parametrize("text", SINEX.values(), ids=SINEX)
def test_sinex_layouts(write, text):
    (row,) = read_gnss(write(text)).itertuples()
    assert row.time == pd.Timestamp("2021-04-11T19:40")
    assert (row.ztd, row.sigma) == pytest.approx((2.23, 0.002))


@pytest.mark.parametrize("where", ["289 45  0.0 -33 30  0.0   750.0", "289.75 -33.5 750.0 720.0"])
def test_sinex_falls_back_on_the_approximate_position(write, where):
    text = sinex(["21:101:70800 2230.0 2.0"]).replace(ecef(*PLACE), "0.000 0.000 0.000")
    block = f"+SITE/ID\n TEST  A 12345M001 P Pier 2, Santiago {where}\n-SITE/ID\n"
    assert_at(read_gnss(write(text.replace("+TROP/SOL", block + "+TROP/SOL"))), PLACE)


def test_a_long_name_matches_its_first_four(write, sites):
    table = read_gnss(write(SINEX["version 2"]), sites("test", "tess", elevation=[10, 20]))
    assert table.iloc[0, [0, 4]].tolist() == ["TEST00CHL", 10]
    assert "ellipsoidal_height" not in table


@pytest.mark.parametrize(
    ("other", "lat", "expected"),
    [
        ("TEST", -33.5, ["TEST00CHL"]),
        ("TEST", -35.0, ["TEST", "TEST00CHL"]),
        ("TEST10CHL", -33.5, ["TEST00CHL", "TEST10CHL"]),
    ],
)
def test_a_short_and_a_long_name_at_one_place_are_one_site(write, other, lat, expected):
    old = sinex(["21:101:70800 2230.0 2.0"], site=other, place=(lat, *PLACE[1:]))
    table = read_gnss([write(old, "old.tro"), write(SINEX["version 2"], "new.tro")])
    assert table["station"].tolist() == expected


def test_cost716_falls_back_on_the_height_above_the_geoid(write):
    assert set(read_gnss(write(cost().replace(" 750.000", "-999.999")))["elevation"]) == {720}


def cost(count=2):
    rest = "   -9.9   -9.9   -9.9   -9.9   -9.9 999.99 999.99  -9.99  -9.99 -99.999\n"
    return (
        f"{'-' * 100}\nCOST-716 V2.2\nTEST XXXXXXXXX           Somewhere\n\n"
        "  -33.500000  289.750000     750.000     720.000       0.000\n"
        "31-DEC-2020 23:45:00     01-JAN-2021 01:00:00\nSIM_\n   15   60  360\n00000075\n"
        f"{count:4}\n 23 45  0 FFFFFFFF 2230.0    2.0{rest}   1\nG012 4500.0    5.0  120.0   30.0\n"
        f"  0  0  0 FFFFFFFF 2231.0   -9.9{rest}   0\n"
    )


@pytest.mark.parametrize("count", [2, -999])
def test_cost716_across_midnight_and_past_slant_delays(write, count):
    table = read_gnss(write(cost(count) + cost().replace("TEST", "TWIN")))
    assert table["station"].tolist() == ["TEST", "TEST", "TWIN", "TWIN"]
    assert table["time"][:2].astype(str).tolist() == ["2020-12-31 23:45:00", "2021-01-01 00:00:00"]
    np.testing.assert_array_equal(table[["ztd", "sigma"]][:2], [[2.23, 0.002], [2.231, np.nan]])
    assert_at(table, PLACE)


WHOLE = {
    "pride": PRIDE["new"] + "  " + EPOCH.replace("40", "45"),
    "sinex": sinex(["21:101:70800 2230.0 2.0", "21:101:71100 2231.0 2.0"]),
    "cost": cost(),
}


@pytest.mark.parametrize("text", WHOLE.values(), ids=WHOLE)
@reuses_files
@given(lost=st.integers(1, 170))
def test_a_cut_file_names_its_line_or_gives_only_true_values(write, sites, text, lost):
    whole = read_gnss(write(text), sites("TEST"))
    try:
        table = read_gnss(write(text[:-lost]), sites("TEST"))
    except TropoError as error:
        assert "data.txt, line" in str(error) or "no rows" in str(error)
    else:
        assert set(table["ztd"]) <= set(whole["ztd"])


def test_the_wrong_reader_names_the_right_one(write):
    with pytest.raises(TropoError, match="read_gnss"):
        read_stations(write(cost()))

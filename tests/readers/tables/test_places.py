"""A site's position against its X, Y, Z, and against its time zone."""

import pandas as pd
import pytest

from xr_tropo import TropoWarning, read_gnss, read_stations

# Wettzell. The geoid is 47 m above the ellipsoid there.
XYZ = {"x": 4075580.457, "y": 931853.932, "z": 4801568.218}
LAT, LON, HEIGHT = 49.1442, 12.8789, 666.0
READING = {"station": "WTZR", "time": "2024-04-09", "ztd": 2.23}


def sinex(approximate, block="SITE/COORDINATES", comment=""):
    xyz = " WTZR00DEU  A    1 P 2024:100:00000 2024:100:03300  {x} {y} {z}  IGS20".format(**XYZ)
    return (
        "%=TRO 2.00 BKG 2024:100:00000 BKG 2024:100:00000 2024:100:03300 P WTZR00DEU\n"
        f"+SITE/ID\n{comment} WTZR00DEU  A           P DEU     {approximate}\n-SITE/ID\n"
        + f"+{block}\n{xyz}\n-{block}\n" * bool(block)
        + "+TROP/SOLUTION\n WTZR00DEU 2024:100:00000 2231.4    2.1\n-TROP/SOLUTION\n"
    )


def assert_at_wettzell(table):
    assert (table["lat"][0], table["lon"][0]) == pytest.approx((LAT, LON), abs=1e-3)
    assert table["ellipsoidal_height"][0] == pytest.approx(HEIGHT, abs=0.2)


@pytest.mark.parametrize(
    "text",
    [
        sinex(f"{LON} {LAT} {HEIGHT}"),
        sinex(f"{LAT} {LON} {HEIGHT}", "TROP/COORDINATES"),
        sinex(f"{LAT} {LON} {HEIGHT}", "", "*STATION__ _LATITUDE_ _LONGITUDE _HGT_ELI_\n"),
    ],
    ids=["standard", "BNC", "labelled"],
)
def test_sinex_in_either_order(write, text):
    assert_at_wettzell(read_gnss(write(text)))


def test_sinex_that_contradicts_itself(write):
    with pytest.warns(TropoWarning, match="WTZR00DEU does not agree with X, Y, Z"):
        assert_at_wettzell(read_gnss(write(sinex(f"{-LON} {LAT} {HEIGHT}"))))


@pytest.mark.parametrize("fault", [{"lat": LON, "lon": LAT}, {"ellipsoidal_height": HEIGHT - 47}])
def test_a_table_or_a_site_list_that_contradicts_itself(fault):
    place = {"lat": LAT, "lon": LON, "ellipsoidal_height": HEIGHT} | XYZ
    assert_at_wettzell(read_gnss(pd.DataFrame([READING | place])))
    wrong = pd.DataFrame([READING | place | fault])
    for arguments in ([wrong], [pd.DataFrame([READING]), wrong.drop(columns=["time", "ztd"])]):
        with pytest.warns(TropoWarning, match="WTZR does not agree with X, Y, Z"):
            assert_at_wettzell(read_gnss(*arguments))


def test_xyz_settle_the_datum_of_a_height():
    place = {"lat": LAT, "lon": LON} | XYZ
    assert_at_wettzell(read_gnss(pd.DataFrame([READING | place | {"height": HEIGHT}])))
    with pytest.warns(TropoWarning, match="X, Y, Z"):
        table = read_gnss(pd.DataFrame([READING | place | {"elevation": HEIGHT}]))
    assert table["elevation"][0] == pytest.approx(HEIGHT - 47, abs=1)


def test_map_coordinates_are_not_taken_for_xyz():
    place = {"lat": LAT, "lon": LON, "ellipsoidal_height": HEIGHT}
    utm = {"x": 345_320, "y": 5_445_650, "z": "roof"}
    assert_at_wettzell(read_gnss(pd.DataFrame([READING | place | utm])))


def test_a_rinex_sensor_far_from_its_xyz(write):
    header = {
        "     2.11           METEOROLOGICAL DATA": "RINEX VERSION / TYPE",
        "WTZR": "MARKER NAME",
        "     1    PR": "# / TYPES OF OBSERV",
        "".join(f"{value:14.4f}" for value in (*XYZ.values(), 566)) + " PR": "SENSOR POS XYZ/H",
        "": "END OF HEADER",
    }
    text = "".join(f"{content:60}{label}\n" for content, label in header.items())
    with pytest.warns(TropoWarning, match="566 m is 100 m from the height that its X, Y, Z give"):
        read_stations(write(text + " 24  4  9  0  0  0  945.0\n"))


def weather(lat, lon):
    place = {"station": "A", "lat": lat, "lon": lon, "elevation": 10}
    return pd.DataFrame([place | {"time": "2021-07-11 12:00", "temperature": 12}])


@pytest.mark.parametrize(
    ("lon", "tz"), [(28.8, "Asia/Kamchatka"), (28.8, -3), (28.8, {"A": 9}), (122.4, "US/Pacific")]
)
def test_a_zone_far_from_the_station(lon, tz):
    with pytest.warns(TropoWarning, match=r"far from the solar time of A \(\d+ h at"):
        read_stations(weather(41, lon), tz=tz)


@pytest.mark.parametrize(
    ("lat", "lon", "tz"),
    [
        (39.5, 76.0, "Asia/Shanghai"),  # Kashgar
        (64.5, 194.6, "America/Nome"),
        (1.9, -157.4, "Pacific/Kiritimati"),
        (-90, 0.1, "Antarctica/McMurdo"),
        (56.3, 160.8, "UTC"),
    ],
)
def test_real_clocks_far_from_the_sun_pass(lat, lon, tz):
    assert len(read_stations(weather(lat, lon), tz=tz)) == 1

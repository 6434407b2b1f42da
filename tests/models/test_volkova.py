import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scipy.interpolate import RBFInterpolator

import xr_tropo as xt

NOON = "2021-06-01T12:00"


def stations(lat, lon, **readings):
    usual = {"elevation": 0.0, "pressure": 1013.25, "temperature": 15.0, "relative_humidity": 70.0}
    table = pd.DataFrame({"lat": lat, "lon": lon, "time": NOON} | usual | readings)
    return table.assign(station=[f"S{n}" for n in range(len(table))])


def delay_at(table, lat, lon, elevation=0.0, time=NOON, **options):
    lat, lon, elevation = np.broadcast_arrays(np.atleast_1d(lat), lon, elevation)
    points = xr.Dataset({"elevation": ("p", elevation)}, {"lat": ("p", lat), "lon": ("p", lon)})
    return points.tropo.zenith_delay(table, time=time, model="volkova2025", **options)


def printed(p0, t0, humidity, z):
    t = t0 - 0.00645 * z
    e = 6.1078 * np.exp(17.27 * t / (t + 237.3)) * humidity / 100
    return 2.273e-3 * p0 * (1 - 2.26e-5 * z) ** 5.225 + 2.277e-3 * (0.005 + 1255 / (t + 273.15)) * e


def test_worked_values():
    delay = delay_at(stations([56], [160]), 56.2, 160.5, [0.0, 2000, 4750])
    np.testing.assert_allclose(delay.zhd[0], [2.30312, 1.80867, 1.27240], atol=1e-5)
    np.testing.assert_allclose(delay.zwd[0], [0.11852, 0.05170, 0.01404], atol=1e-5)
    np.testing.assert_allclose(delay.ztd, delay.zhd + delay.zwd, atol=1e-6)


def test_agrees_with_scipy_splines_of_readings_reduced_by_hand():
    rng = np.random.default_rng(1)
    lat, lon, z = rng.uniform(54, 57, 8), rng.uniform(158, 163, 8), rng.uniform(0, 1500, 8)
    sea = np.column_stack([rng.normal(1010, 3, 8), rng.normal(12, 3, 8), rng.uniform(50, 90, 8)])
    table = stations(
        lat,
        lon,
        elevation=z,
        pressure=sea[:, 0] * (1 - 2.26e-5 * z) ** 5.225,
        temperature=sea[:, 1] - 0.00645 * z,
        relative_humidity=sea[:, 2],
    )
    at = rng.uniform(53, 58, 200), rng.uniform(157, 164, 200), rng.uniform(-400, 4700, 200)
    plane = pyproj.Proj(proj="aeqd", lat_0=55.5, lon_0=160.5)
    spline = RBFInterpolator(np.column_stack(plane(lon, lat)), sea, kernel="thin_plate_spline")
    clipped = np.clip(spline(np.column_stack(plane(at[1], at[0]))), sea.min(0), sea.max(0))
    np.testing.assert_allclose(delay_at(table, *at).ztd[0], printed(*clipped.T, at[2]), atol=1e-4)


def test_sea_level_pressure_and_dew_point_stand_in():
    table = stations([56], [160], elevation=1000.0, temperature=10.0)
    table = table.drop(columns=["pressure", "relative_humidity"])
    delay = delay_at(table.assign(sea_level_pressure=1000.0, dewpoint=10.0), 56, 160, 300.0)
    assert delay.ztd.item() == pytest.approx(printed(1000, 16.45, 100, 300), abs=1e-6)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [([55, 57], [160, 160]), ([55, 56, 57], [160] * 3), ([56] * 3, [159, 160, 161])],
    ids=["two", "meridian", "parallel"],
)
def test_stations_in_a_line_invent_no_slope_across_it(lat, lon):
    pressure = [1000.0, 1010.0] if len(lat) == 2 else [1000.0, 1002.0, 1010.0]
    table = stations(lat, lon, pressure=pressure)
    np.testing.assert_allclose(delay_at(table, lat, lon).zhd[0] / 2.273e-3, pressure, atol=1e-3)
    across = ([56] * 3, [159.8, 160, 160.2]) if lon[0] == 160 else ([55.9, 56, 56.1], [160] * 3)
    assert np.ptp(delay_at(table, *across).zhd.values / 2.273e-3) < 0.3


def test_coincident_stations_are_averaged():
    table = stations([56, 56], [160, 160], pressure=[1000.0, 1002.0])
    assert delay_at(table, 57, 161).zhd.item() == pytest.approx(2.273e-3 * 1001, abs=1e-6)


def test_a_station_without_humidity_still_gives_its_pressure():
    table = stations([55, 57], [160, 160], pressure=[1000.0, 1010], relative_humidity=[60, np.nan])
    assert delay_at(table, 57, 160).ztd.item() == pytest.approx(printed(1010, 15, 60, 0), abs=1e-6)


def series(*rows):
    table = pd.DataFrame(rows, columns=["station", "lat", "time", "pressure"])
    return table.assign(lon=160.0, elevation=0.0, temperature=15.0, relative_humidity=70.0)


def test_readings_are_linear_in_time_across_new_year():
    table = series(("A", 56, "2021-12-31T21:00", 1000.0), ("A", 56, "2022-01-01T00:00", 1018.0))
    delay = delay_at(table, 56, 160, time="2021-12-31T23:50")
    assert delay.zhd.item() == pytest.approx(2.273e-3 * 1017, abs=1e-6)


def test_a_station_sits_out_a_gap_of_over_six_hours():
    table = series(
        ("A", 56, "2021-06-01T09:00", 1000.0),
        ("A", 56, "2021-06-01T15:00", 1000.0),
        ("B", 57, "2021-06-01T09:00", 1020.0),
        ("B", 57, "2021-06-01T15:01", 1020.0),
    )
    assert delay_at(table, 57, 160).zhd.item() == pytest.approx(2.273, abs=1e-6)


def test_a_time_with_no_station_is_named_or_nan():
    table, times = stations([56], [160]), [NOON, "2021-06-13T12:00"]
    with pytest.raises(xt.TropoError, match="2021-06-13T12:00"):
        delay_at(table, 56, 160, time=times)
    ztd = delay_at(table, 56, 160, time=times, missing="nan").ztd
    assert ztd.isnull().values.ravel().tolist() == [False, True]


@pytest.mark.parametrize("apart", [0.02, 0.2, 1.0])
def test_the_lattice_follows_the_creases_of_close_stations_that_disagree(apart):
    table = stations(
        56 + apart * np.array([0, 0.3, -0.4, 0.1]),
        160 + apart * np.array([0, 0.5, 0.4, -0.6]),
        temperature=[25.0, 31, 22, 28],
        relative_humidity=[90.0, 60, 80, 50],
    )
    lat, lon = 56 + apart * np.linspace(-0.1, 0.2, 500), 160 + apart * np.linspace(-0.1, 0.2, 300)
    grid = xr.Dataset(
        {"elevation": (("lat", "lon"), np.zeros((500, 300)))}, {"lat": lat, "lon": lon}
    )
    fast = grid.tropo.zenith_delay(table, time=NOON, model="volkova2025").ztd.values.ravel()
    direct = delay_at(table, np.repeat(lat, 300), np.tile(lon, 500)).ztd.values.ravel()
    assert 0 < np.abs(fast - direct).max() < 0.5e-3


def test_california_at_the_antennas(shared_data):
    folder = shared_data / "california"
    with pytest.warns(xt.TropoWarning):
        gnss = xt.read_gnss(folder / "gnss.csv")
    sites = gnss.groupby("station")[["lat", "lon", "ellipsoidal_height"]].first().to_xarray()
    table = xt.read_stations(folder / "stations.csv")
    delay = sites.tropo.zenith_delay(table, time=gnss["time"].unique(), model="volkova2025")
    residual = (delay.ztd.to_series() - gnss.set_index(["time", "station"])["ztd"]).dropna()
    assert len(residual) == 32_183
    assert residual.mean() == pytest.approx(-9.6e-3, abs=0.3e-3)
    assert 0.039 <= np.sqrt((residual**2).mean()) <= 0.040

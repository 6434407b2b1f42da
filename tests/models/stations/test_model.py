"""The default station model through the accessor, on simulated weather and on real data."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import xr_tropo as xt
from xr_tropo import TropoError, TropoWarning
from xr_tropo.geodesy import geoid_height
from xr_tropo.models.stations import station_model
from xr_tropo.physics.surface import column_delay
from xr_tropo.tables import station_table

NOON = pd.Timestamp("2021-06-01T12:00")
HEIGHTS = np.arange(0.0, 12_000.0, 10.0)


def saturation(celsius):
    return 6.1078 * np.exp(17.27 * celsius / (celsius + 237.3))


class Air:
    """A simulated atmosphere, the same everywhere, integrated numerically."""

    def __init__(self, lapse=0.0065, scale_height=2200.0):
        self.kelvin = 293.15 - lapse * HEIGHTS
        per_hpa = 23.3 / self.kelvin + 3.75e5 / self.kelvin**2
        refractivity = 50 * np.exp(-HEIGHTS / scale_height)
        self.vapour = refractivity / per_hpa
        virtual = self.kelvin * (1 + 0.378 * self.vapour / (1013 * np.exp(-HEIGHTS / 8000)))
        self.pressure = 1013 * np.exp(-cumulative_trapezoid(0.034163 / virtual, HEIGHTS, initial=0))
        self.zwd = 1e-6 * refractivity * scale_height
        self.zhd = 2.2768e-3 * self.pressure / (1 - 2.8e-7 * HEIGHTS)

    def at(self, name, elevation):
        return np.interp(elevation, HEIGHTS, getattr(self, name))

    def stations(self, lat, lon, elevation):
        lat, lon, elevation = np.broadcast_arrays(np.atleast_1d(lat), lon, elevation)
        celsius = self.at("kelvin", elevation) - 273.15
        return pd.DataFrame(
            {
                "station": [f"S{n:03}" for n in range(lat.size)],
                "time": NOON,
                "lat": lat * 1.0,
                "lon": lon * 1.0,
                "elevation": elevation * 1.0,
                "pressure": self.at("pressure", elevation),
                "temperature": celsius,
                "relative_humidity": 100 * self.at("vapour", elevation) / saturation(celsius),
            }
        )


AIR = Air()


def network(count=9, top=800, air=AIR):
    lat, lon = np.random.default_rng(1).uniform(-1, 1, (2, count))
    return air.stations(45 + lat, 10 + lon, np.linspace(0, top, count))


def series(table, hours):
    return pd.concat(
        [table.assign(time=NOON + pd.Timedelta(hours=hour)) for hour in hours], ignore_index=True
    )


def delay(table, lat=45.0, lon=10.0, elevation=(0.0, 1500.0, 3000.0), time=NOON, **options):
    columns = np.broadcast_arrays(np.atleast_1d(lat), lon, elevation)
    names = "lat", "lon", "elevation"
    scene = xr.Dataset({n: ("site", c * 1.0) for n, c in zip(names, columns, strict=True)})
    return scene.tropo.zenith_delay(table, time=time, **options)


def left_out(cube):
    return json.loads(cube.attrs["stations_left_out"])


@pytest.mark.parametrize(
    ("celsius", "pressure", "elevation"), [(-40, 1030, 100), (30, 1008, 5), (5, 620, 4100)]
)
def test_a_single_reading_is_its_own_column(celsius, pressure, elevation):
    table = AIR.stations(45, 10, elevation).assign(
        pressure=pressure, temperature=celsius, relative_humidity=70
    )
    heights = np.array([-430, elevation, 3000, 8848])
    cube = delay(table, elevation=heights).isel(time=0)
    vapour = 0.7 * saturation(celsius)
    zhd, zwd = column_delay(pressure, celsius, vapour, 45, elevation, heights - elevation)
    np.testing.assert_allclose([cube.zhd, cube.zwd, cube.ztd], [zhd, zwd, zhd + zwd], atol=1e-5)


@pytest.mark.parametrize(
    ("lat", "lon", "elevation"),
    [
        ([45, 45, 45], 10, [100, 100, 130]),
        ([44, 44.5, 45, 45.5], 10, [0, 900, 200, 2500]),
        ([44, 46], [9, 11], [0, 2000]),
        (np.linspace(40, 50, 400), 10 + 5 * np.sin(np.arange(400)), np.arange(400) * 5),
    ],
    ids=["coincident", "collinear", "two", "hundreds"],
)
def test_any_layout_recovers_an_ordinary_atmosphere(lat, lon, elevation):
    cube = delay(AIR.stations(lat, lon, elevation)).isel(time=0)
    np.testing.assert_allclose(cube.zhd, AIR.at("zhd", cube.elevation), atol=0.002)
    np.testing.assert_allclose(cube.zwd, AIR.at("zwd", cube.elevation), atol=0.005)


@pytest.mark.parametrize(
    ("air", "name"),
    [
        (Air(lapse=0.002), "zhd"),
        (Air(lapse=0.009, scale_height=1600), "zhd"),
        (Air(scale_height=1400), "zwd"),
        (Air(lapse=0.004, scale_height=3000), "zwd"),
    ],
)
def test_stations_that_span_a_mountain_find_its_profile(air, name):
    def error(top):
        cube = delay(network(20, top, air), elevation=[0, 3000]).isel(time=0)
        return abs(np.diff(cube[name] - air.at(name, cube.elevation))[0])

    assert error(3000) < 0.5 * error(50)


def test_a_few_metres_of_height_do_not_set_a_gradient():
    table = AIR.stations([45, 45], [10, 10.1], [0, 20])
    noisy = table.assign(temperature=table.temperature + np.array([-1, 1]))
    np.testing.assert_allclose(delay(noisy).ztd, delay(table).ztd, atol=0.001)


def test_follows_a_pressure_gradient_and_damps_local_humidity():
    table = network(30)
    table["pressure"] *= 1 + 0.003 * (table.lon - 10)
    table["relative_humidity"] *= 1 + 0.2 * (-1) ** np.arange(30)
    cube = delay(table, table.lat, table.lon, 0.0).isel(time=0)
    expected = AIR.zhd[0] * (1 + 0.003 * (table.lon - 10))
    np.testing.assert_allclose(cube.zhd, expected, atol=0.002)
    assert cube.zwd.std() < 0.05 * cube.zwd.mean()


def test_no_seam_at_the_date_line():
    table = network()
    table["pressure"] += 2 * (table.lon - 10)
    lon = np.array([9.0, 9.99, 10.01, 11.0])
    moved = table.assign(lon=(table.lon + 170 + 180) % 360 - 180)
    here, there = delay(table, 45, lon, 0), delay(moved, 45, lon + 170, 0)
    np.testing.assert_allclose(there.ztd, here.ztd, atol=1e-6)


def test_sea_level_pressure_at_a_high_station():
    table = AIR.stations(45, 10, 1800).drop(columns="pressure").assign(sea_level_pressure=1013.0)
    cube = delay(table, elevation=1800)
    assert cube.zhd.item() == pytest.approx(AIR.at("zhd", 1800), abs=0.002)


@pytest.mark.parametrize("lacks", [["relative_humidity"], ["relative_humidity", "temperature"]])
def test_an_incomplete_station_still_gives_its_pressure(lacks):
    table = AIR.stations([45, 45], [10, 13], [0, 300])
    table.loc[1, lacks] = np.nan
    table.loc[1, "pressure"] += 5
    cube = delay(table, 45, 13, 300)
    assert cube.zhd.item() == pytest.approx(AIR.at("zhd", 300) + 5 * 2.277e-3, abs=0.001)
    assert cube.zwd.item() == pytest.approx(AIR.at("zwd", 300), abs=0.005)


def test_a_station_without_a_thermometer_gives_dew_point_and_sea_level_pressure():
    table = AIR.stations([45, 45], [10, 10.2], [0, 1000])
    log = np.log(AIR.at("vapour", 1000) / 6.1078)
    table = table.assign(
        pressure=np.nan,
        relative_humidity=np.nan,
        temperature=[20, np.nan],
        sea_level_pressure=[np.nan, 1013],
        dewpoint=[np.nan, 237.3 * log / (17.27 - log)],
    )
    expected = AIR.at("zhd", 1000) + AIR.at("zwd", 1000)
    assert delay(table, elevation=1000).ztd.item() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("column", "word"),
    [("relative_humidity", "humidity"), ("temperature", "temperature"), ("pressure", "pressure")],
)
def test_a_quantity_that_every_station_lacks_is_never_guessed(column, word):
    table = series(network(), [0, 48])
    table.loc[table.time > NOON, column] = np.nan
    times = table.time.unique()
    with pytest.raises(TropoError, match=f"{word}.*2021-06-03T12:00"):
        delay(table, time=times)
    cube = delay(table, time=times, missing="nan")
    for name in ("ztd", "ztd_std"):
        assert cube[name][0].notnull().all()
        assert cube[name][1].isnull().all()


def test_averaging_does_not_bridge_a_gap_over_six_hours():
    with pytest.raises(TropoError, match="at most 6 h apart"):
        delay(series(network(), [-7, -4, 3, 6]))


@pytest.mark.parametrize("phase", [0, 6, 12])
def test_the_daily_cycle_of_the_ground_does_not_reach_the_column(phase):
    hours = np.arange(-24, 25, 3)
    steady = series(AIR.stations(45, 10, 0), hours)
    celsius = steady.temperature + 7 * np.cos((hours + phase) * np.pi / 12)
    cycling = steady.assign(
        temperature=celsius, relative_humidity=100 * AIR.vapour[0] / saturation(celsius)
    )
    np.testing.assert_allclose(delay(cycling).ztd, delay(steady).ztd, atol=1e-4)


def changing_weather(count):
    table = series(network(count, 2500), range(0, 96, 3))
    noise = np.random.default_rng(2).normal(size=(3, len(table)))
    table["pressure"] += 0.5 * noise[0]
    table["temperature"] += 8 + noise[1]
    table["relative_humidity"] = np.where(table.lon > 10, 90, 35) + 2 * noise[2]
    return table.sample(frac=0.7, random_state=0)


def test_a_time_does_not_depend_on_the_others():
    table = station_table(changing_weather(12))
    times = pd.DatetimeIndex([NOON + pd.Timedelta(hours=hour) for hour in (70, 10, 40)])
    together, alone = delay(table, time=times), delay(table, time=times[1])
    xr.testing.assert_allclose(together.isel(time=[1]), alone, atol=1e-6)
    all_three, one = station_model(table, times, "raise"), station_model(table, times[1:2], "raise")
    assert len(set(all_three.digests)) == 3
    assert all_three.digests[1] == one.digests[0]


def test_a_grid_agrees_with_its_pixels_across_a_sharp_front():
    table, time = changing_weather(200), NOON + pd.Timedelta(hours=40)
    elevation = np.random.default_rng(3).uniform(-430, 8848, (80, 80))
    lat, lon = np.linspace(46, 44, 80), np.linspace(9, 11, 80)
    scene = xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lat": lat, "lon": lon})
    grid = scene.tropo.zenith_delay(table, time=time)
    points = delay(table, np.repeat(lat, 80), np.tile(lon, 80), elevation.ravel(), time)
    for name in ("ztd", "ztd_std"):
        np.testing.assert_allclose(grid[name].values.ravel(), points[name][0], atol=5e-4)


@pytest.mark.parametrize("air", [Air(lapse=-0.003), Air(lapse=0.0095, scale_height=1000)])
def test_smooth_and_falling_far_past_the_range_of_land(air):
    model = station_model(station_table(network(20, 2500, air)), pd.DatetimeIndex([NOON]), "raise")
    levels = np.arange(-1500.0, 10_001.0, 100.0)[None]
    for name in ("zhd", "zwd"):
        values = model.field(slice(None), None).evaluate(name, *np.array([[45.0], [10.0]]), levels)
        assert (values > 0).all()
        assert (np.diff(values) < 0).all()
        assert np.abs(np.diff(values, 3)).max() < 5e-4


class TestScreening:
    @pytest.mark.parametrize(
        ("column", "change", "word"),
        [
            ("pressure", lambda p: p + 20, "pressure"),
            ("temperature", lambda t: t + 20, "temperature"),
            ("relative_humidity", lambda rh: 0 * rh, "humidity"),
        ],
    )
    @pytest.mark.parametrize("count", [3, 9])
    def test_a_contradicted_station_is_left_out_and_reported(self, column, change, word, count):
        table = series(network(count), [0, 48])
        table.loc[1, column] = change(table.loc[1, column])
        times = table.time.unique()
        with pytest.warns(TropoWarning, match=rf"left out: S001 \({word} at 2021-06-01") as caught:
            cube = delay(table, time=times)
        assert len(caught) == 1
        assert left_out(cube) == {"S001": {word: ["2021-06-01T12:00:00"]}}
        xr.testing.assert_allclose(cube, delay(table.drop(index=1), time=times), atol=1e-6)

    def test_one_fault_does_not_hide_another(self):
        table = network()
        table.loc[[2, 5], "pressure"] += [30, 28]
        with pytest.warns(TropoWarning):
            assert set(left_out(delay(table))) == {"S002", "S005"}

    def test_of_two_stations_neither_is_blamed(self):
        table = AIR.stations([45, 45.1], 10, 0)
        table.loc[1, "pressure"] -= 20
        with pytest.warns(TropoWarning, match="too few to tell.*S000.*S001"):
            assert left_out(delay(table)) == {}

    def test_a_deep_cyclone_is_weather(self):
        lat, lon = np.random.default_rng(4).uniform(-4, 4, (2, 15))
        table = AIR.stations(55 + lat, 160 + lon, 0)
        table["pressure"] -= 45 / (1 + (np.hypot(lat, 0.57 * lon) * 111 / 300) ** 2)
        assert left_out(delay(table, 55, 160)) == {}

    def test_a_far_station_has_no_neighbour_to_contradict_it(self):
        table = AIR.stations([20, 20.5, 21, 21.5, 35], 10, 0)
        table.loc[4, "pressure"] -= 35
        assert left_out(delay(table, 21)) == {}


class TestStandardDeviation:
    def test_grows_sideways(self):
        sigma = delay(network(), 45, [10, 12, 14, 20], 400).ztd_std[0]
        assert (np.diff(sigma) > 0).all()

    def test_grows_with_the_height_between_a_place_and_the_stations(self):
        def sigma(station, place):
            return delay(AIR.stations(45, 10, station), elevation=place).ztd_std.item()

        assert sigma(3000, 3000) < sigma(1500, 3000) < sigma(0, 3000)
        assert sigma(0, 0) < sigma(1500, 0) < sigma(3000, 0)

    def test_grows_when_a_station_falls_silent(self):
        table = series(AIR.stations(45, [10, 16], 0), [0, 48]).drop(index=3)
        sigma = delay(table, 45, 16, 0, table.time.unique()).ztd_std.values.ravel()
        assert sigma[1] > 1.1 * sigma[0]


class TestRealData:
    def test_california(self, shared_data):
        gnss = pd.read_csv(shared_data / "california" / "gnss.csv").query("sigZTD < 0.01")
        sites = gnss.groupby("ID").first()
        observed = gnss.pivot_table(index="Date", columns="ID", values="ZTD")
        elevation = sites.Hgt_m - geoid_height(sites.Lat, sites.Lon)
        stations = xt.read_stations(shared_data / "california" / "stations.csv")
        cube = delay(stations, sites.Lat, sites.Lon, elevation, pd.to_datetime(observed.index))
        error = cube.ztd.values - observed
        assert np.sqrt(np.nanmean(error**2)) < 0.0295
        assert error.diff().std(axis=1).mean() < 0.025
        assert 0.90 < (abs(error) < 1.96 * cube.ztd_std.values).sum().sum() / len(gnss) < 0.98

    @pytest.mark.parametrize("region", ["california", "kamchatka"])
    def test_no_false_alarm_at_any_hour(self, shared_data, region):
        stations = xt.read_stations(shared_data / region / "stations.csv")
        assert (
            left_out(
                delay(
                    stations,
                    stations.lat[0],
                    stations.lon[0],
                    time=stations.time.unique(),
                    missing="nan",
                )
            )
            == {}
        )

    @pytest.mark.filterwarnings("ignore::xr_tropo.errors.TropoWarning")  # KITT has real faults
    def test_arizona_with_each_site_left_out(self, shared_data):
        folder = shared_data / "arizona"
        files, sites = sorted(folder.glob("*.plt")), folder / "sites.csv"
        stations, gnss = xt.read_stations(files, sites=sites), xt.read_gnss(files, sites=sites)
        times = pd.date_range("2016-01-01T00:15", "2016-12-31", freq="29h")
        inside, blamed = [], set()
        for name, site in gnss.groupby("station"):
            lat, lon, height = site[["lat", "lon", "ellipsoidal_height"]].iloc[0]
            given = stations[stations.station != name], lat, lon, height - geoid_height(lat, lon)
            ours, papers = (
                delay(*given, times, model=model, missing="nan") for model in (None, "volkova2025")
            )
            observed = site.set_index("time").ztd.reindex(times)
            error, paper_error = (each.ztd.values[:, 0] - observed for each in (ours, papers))
            assert (error**2).mean() < (paper_error**2).mean()
            inside += list((abs(error) < 1.96 * ours.ztd_std.values[:, 0])[error.notna()])
            blamed |= set(left_out(ours))
        assert 0.90 < np.mean(inside) < 0.98
        assert blamed == {"KITT"}

import logging
import traceback

import pandas as pd
import pytest

import xr_tropo as xt
from tests.fetch import air
from tests.fetch.air import BOX, TIMES
from tests.fetch.mock_cds import KEY, MockCds, error
from tests.fetch.mock_server import WEB_PAGE, Reply, cut_off
from tests.fetch.services import arco_files
from xr_tropo.fetch import cds as client
from xr_tropo.fetch.cds_account import find_account


@pytest.fixture(scope="module")
def weather():
    return air.era5()


@pytest.fixture
def cds(serve, weather, monkeypatch):
    mock = serve(MockCds(weather))
    monkeypatch.setenv("CDSAPI_URL", mock.api)
    monkeypatch.setenv("CDSAPI_KEY", KEY)
    return mock


def ordered(cds):
    return [list(order["hours"].strftime("%m-%dT%H")) for order in cds.orders]


def test_orders_are_by_month_and_new_dates_order_only_themselves(cds, cache, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    weather = xt.fetch_weather(BOX, TIMES[:2])
    air.assert_true_delay(weather)
    assert ordered(cds) == [["01-01T10", "01-01T11", "01-13T10", "01-13T11"]]
    assert "Copernicus Climate Change Service" in weather.attrs["credit"]
    assert "ARCO" not in weather.attrs["credit"]
    said = capsys.readouterr().err
    assert "ERA5 from the CDS" in said
    assert "4 hours to download" in said

    assert xt.fetch_weather(BOX, TIMES).sizes["time"] == 6
    assert ordered(cds)[1:] == [["02-06T10", "02-06T11"]]
    assert "REPLY" in caplog.text
    assert KEY not in caplog.text + said + repr(weather.attrs) + repr(find_account(None))
    for path in cache.rglob("*"):
        assert KEY not in str(path)
        assert path.is_dir() or KEY.encode() not in path.read_bytes()
    downloads = [each for each in cds.requests if each.path.startswith("download/")]
    assert [KEY in str(each.headers) for each in downloads] == [False, False]


def test_a_pass_before_midnight_orders_no_other_hour(cds):
    cds.weather = air.era5(hours=[24 * 30 + 23, 24 * 31, 24 * 42 + 23, 24 * 43])
    xt.fetch_weather(BOX, ["2021-01-31T23:50", "2021-02-12T23:50"])
    assert sorted(ordered(cds)) == [["01-31T23"], ["02-01T00", "02-13T00"], ["02-12T23"]]


def test_few_orders_at_a_time_and_large_ones_are_split(cds):
    cds.cost_limit = 111
    assert xt.fetch_weather(BOX, TIMES).sizes["time"] == 6
    assert len(cds.orders) == 6
    assert 2 <= cds.most_at_once <= 3


def test_a_zip_is_opened_and_its_names_are_not_used(cds, tmp_path):
    cds.zipped = True
    air.assert_true_delay(xt.fetch_weather(BOX, TIMES[0]))
    assert not list(tmp_path.rglob("[ztq].nc"))


def test_across_the_date_line(cds):
    cds.weather = air.era5(lon=(176, 184), hours=[10, 11])
    weather = xt.fetch_weather((179.7, 31.2, -179.7, 31.8), TIMES[0])
    assert sorted(order["area"][1::2] for order in cds.orders) == [[-180, -178], [178, 180]]
    air.assert_true_delay(weather, lon=(179.7, 180.3))


def test_hours_that_are_dropped_are_named_and_ordered_again(cds, weather):
    cds.weather = weather.drop_sel(valid_time=[pd.Timestamp("2021-01-13T11")])
    with pytest.raises(xt.TropoError, match=r"left 2021-01-13T11:00:00 \(UTC\) out.*model='gfs'"):
        xt.fetch_weather(BOX, TIMES[:2])
    cds.weather = weather
    xt.fetch_weather(BOX, TIMES[:2])
    assert ordered(cds)[1:] == [["01-13T11"]]


def test_an_order_of_which_nothing_exists(cds):
    with pytest.raises(xt.TropoError, match=r"None of the data is available yet.*model='gfs'"):
        xt.fetch_weather(BOX, pd.Timestamp.now("UTC") - pd.Timedelta(days=1))


def test_the_licence(cds):
    cds.licence_accepted = False
    with pytest.raises(xt.TropoError, match=r"not accepted the licence.*#manage-licences"):
        xt.fetch_weather(BOX, TIMES)


def test_a_wrong_key_is_not_repeated(cds, monkeypatch):
    monkeypatch.setenv("CDSAPI_KEY", wrong := KEY[::-1])
    with pytest.raises(xt.TropoError, match="does not accept the key in CDSAPI_KEY") as caught:
        xt.fetch_weather(BOX, TIMES)
    assert wrong not in "".join(traceback.format_exception(caught.value))
    assert caught.value.__context__ is None


def test_a_full_queue(cds):
    cds.queue_limit = 0
    with pytest.raises(xt.TropoError, match="queue of the CDS is full"):
        xt.fetch_weather(BOX, TIMES)
    assert len(cds.jobs) < 10
    cds.queue_limit = 1
    assert xt.fetch_weather(BOX, TIMES).sizes["time"] == 6


def test_a_queue_that_does_not_move(cds, monkeypatch):
    monkeypatch.setattr(client, "LONGEST_WAIT", 0.02)
    cds.fail("jobs/", Reply(200, b'{"status": "accepted"}'))
    with pytest.raises(xt.TropoError, match="has finished no order"):
        xt.fetch_weather(BOX, TIMES[0])


@pytest.mark.parametrize(
    ("path", "fault", "message"),
    [
        ("execution", error(429, "rate limit exceeded"), "too many requests"),
        ("processes", Reply(200, WEB_PAGE), "web page"),
        ("processes", Reply(404), "HTTP 404.*address"),
        ("execution", Reply(201, b"{}"), "does not answer as the CDS does"),
        ("results", error(404, "results expired"), "no longer has an order"),
        ("download", cut_off, "cut off"),
        ("download", Reply(200, WEB_PAGE), "web page"),
    ],
)
def test_failures(cds, cache, path, fault, message):
    cds.fail(path, fault)
    with pytest.raises(xt.TropoError, match=message):
        xt.fetch_weather(BOX, TIMES[0])
    assert not list(cache.rglob("*.nc"))


def test_no_key(cds, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    with pytest.raises(xt.TropoError, match=r"no key for it is set up.*how-to-api"):
        xt.fetch_weather(BOX, TIMES, url=cds.api)
    assert cds.requests == []


def test_no_network(monkeypatch):
    monkeypatch.setenv("CDSAPI_KEY", KEY)
    with pytest.raises(xt.TropoError, match="Cannot reach the CDS"):
        xt.fetch_weather(BOX, TIMES)


def test_url_is_the_cds_unless_it_names_a_store(cds, serve, weather, monkeypatch):
    monkeypatch.delenv("CDSAPI_URL")
    xt.fetch_weather(BOX, TIMES[0], url=f"{cds.api}/")
    store = serve({f"era5.zarr-v3/{path}": each for path, each in arco_files(weather).items()})
    both = xt.fetch_weather(BOX, TIMES[:2], url=f"{store.url}/era5.zarr-v3")
    assert both.sizes["time"] == 4
    assert "ARCO" in both.attrs["credit"]
    assert len(cds.orders) == 1
    assert KEY not in str(store.requests)


@pytest.mark.parametrize("variable", ["CDSAPI_RC", "ECMWF_DATASTORES_RC_FILE"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_key_is_read_from_either_clients_file(tmp_path, monkeypatch, variable, encoding):
    monkeypatch.delenv("CDSAPI_URL")
    monkeypatch.delenv("ECMWF_DATASTORES_URL")
    (tmp_path / "rc").write_text(f"url: http://127.0.0.1/api\r\nkey: {KEY} \r\n", encoding)
    monkeypatch.setenv(variable, str(tmp_path / "rc"))
    account = find_account(None)
    assert (account.url, account.key) == ("http://127.0.0.1/api", KEY)


def test_a_key_of_the_old_form_is_not_used(monkeypatch):
    monkeypatch.setenv("CDSAPI_KEY", f"1234:{KEY}")
    with pytest.warns(xt.TropoWarning, match="old form") as caught:
        assert find_account(None) is None
    assert KEY not in str(caught[0].message)

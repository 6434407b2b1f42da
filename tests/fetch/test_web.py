"""What holds for every service: retries, time-outs, connections, the cache and bad arguments."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import xr_tropo as xt
from tests.fetch.mock_server import WEB_PAGE, Reply, cut_off
from tests.fetch.services import dem_files
from xr_tropo.fetch import web

ONE_TILE, NINE_TILES = (6.2, 45.2, 6.4, 45.4), (6.9, 45.9, 8.1, 47.1)
TIME = "2021-04-11T17:42"


@pytest.fixture
def mock(serve, monkeypatch):
    corners = [(lat, lon) for lat in (45, 46, 47) for lon in (6, 7, 8)]
    mock = serve(dem_files(lambda lat, lon: 700.0, corners))
    monkeypatch.setenv("XR_TROPO_DEM_URL", mock.url)
    return mock


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each sleep, which is skipped."""
    slept = []
    monkeypatch.setattr(web, "BACKOFF", 0.5)
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds and slept.append(seconds))
    return slept


def assert_fetched(box=ONE_TILE):
    np.testing.assert_array_equal(xt.fetch_dem(box).elevation, 700)


@pytest.mark.parametrize(
    "fetch",
    [
        lambda: xt.fetch_dem(ONE_TILE),
        lambda: xt.fetch_gnss(ONE_TILE, TIME),
        lambda: xt.fetch_stations(ONE_TILE, TIME),
        lambda: xt.fetch_weather(ONE_TILE, TIME),
        lambda: xt.fetch_weather(ONE_TILE, TIME, model="gfs"),
    ],
)
def test_no_network(fetch):
    with pytest.raises(xt.TropoError, match=r"Cannot reach .* at http://127.0.0.1.*the network"):
        fetch()


def test_retry_after_is_waited_out(mock, pauses):
    mock.fail("", Reply(429, headers={"Retry-After": "7"}), times=2)
    assert_fetched()
    assert pauses == [7, 7]


def test_a_very_long_retry_after_is_passed_on(mock, pauses):
    mock.fail("", Reply(429, headers={"Retry-After": "3600"}))
    with pytest.raises(xt.TropoError, match=r"too many requests \(HTTP 429.*again in 3600 s"):
        xt.fetch_dem(ONE_TILE)
    assert (pauses, len(mock.requests)) == ([], 1)


def test_retries_back_off_and_end(mock, pauses):
    mock.fail("", Reply(503, headers={"Retry-After": "soon"}))
    with pytest.raises(xt.TropoError, match=r"The Copernicus DEM is busy or down \(HTTP 503"):
        xt.fetch_dem(ONE_TILE)
    assert pauses == [0.5, 1, 2, 4, 8]


def test_a_body_that_is_cut_off_once_is_asked_again(mock):
    mock.fail("", cut_off, times=1)
    assert_fetched()
    assert len(mock.requests) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (cut_off, "cut off"),
        (Reply(200, WEB_PAGE), r"web page \(HTML\)"),
        (Reply(200, b""), "damaged"),
        (Reply(403), r"refused .* \(HTTP 403\)"),
    ],
)
def test_a_failure_leaves_nothing_and_shows_no_password(mock, cache, fault, message):
    mock.fail("", fault)
    with pytest.raises(xt.TropoError, match=message) as caught:
        xt.fetch_dem(ONE_TILE, url=mock.url.replace("//", "//me:secret@"))
    assert "secret" not in str(caught.value)
    assert not list(cache.rglob("*Copernicus*"))
    mock.mend()
    assert_fetched()


def test_a_silent_server_times_out(mock, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT", (5, 0.02))
    over = threading.Event()
    mock.fail("", lambda reply: over.wait(10) and reply)
    with pytest.raises(xt.TropoError, match="timed out"):
        xt.fetch_dem(ONE_TILE)
    over.set()


def test_few_connections_and_a_progress_bar(mock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    active, counts = [], []

    def slowly(reply):
        active.append(reply)
        counts.append(len(active))
        time.sleep(0.05)
        active.pop()
        return reply

    mock.fail("", slowly)
    assert_fetched(NINE_TILES)
    assert 1 < max(counts) <= 4
    said = capsys.readouterr().err
    assert said.index("9 tiles to download (about 360 MB)") < said.index("9/9")


def test_a_process_that_is_killed_leaves_whole_files_and_frees_the_cache(mock, cache):
    """The other process stops in the middle of writing its second file."""
    code = f"""
import pathlib, time
from xr_tropo.fetch import web
from xr_tropo.fetch.copernicus_dem import plan_dem
def write(path, content, done=[]):
    with path.open("wb") as file:
        file.write(content[: 99 if done else None])
    if done:
        print(flush=True)
        time.sleep(100)
    done.append(path)
pathlib.Path.write_bytes, web.CONNECTIONS = write, 1
plan_dem({NINE_TILES}).fetch(3)
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", code]
    with (
        ThreadPoolExecutor(1) as pool,
        subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as other,
    ):
        try:
            assert other.stdout.readline().isspace()
            ours = pool.submit(assert_fetched, NINE_TILES)
            time.sleep(0.3)
            assert len(mock.requests) == 2, "the other process has the lock"
            assert len(list(cache.rglob("Copernicus*"))) == len(list(cache.rglob(".*.tif"))) == 1
        finally:
            other.kill()
        ours.result()
    assert len(mock.requests) == 10
    assert not list(cache.rglob(".*.tif"))


def test_two_runs_at_once_download_each_file_once(mock):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(assert_fetched, [NINE_TILES] * 2))
    assert len(mock.requests) == 9


def test_the_cache_can_be_named_and_moved(mock, cache, tmp_path):
    xt.fetch_dem(ONE_TILE, cache=tmp_path / "mine")
    assert not cache.exists()
    (tmp_path / "mine").rename(cache)
    mock.fail("", Reply(500))
    assert_fetched()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xt.fetch_dem((45, 130, 46, 131)), r"Give \(west, south, east, north\)"),
        (lambda: xt.fetch_dem((7, 45, 6, 46)), "is not a box"),
        (lambda: xt.fetch_dem((6, 45, np.nan, 46)), "is not a box"),
        (lambda: xt.fetch_dem("dem.tif"), "str that is no box"),
        (lambda: xt.fetch_dem(ONE_TILE, resolution=10), "30 or 90"),
        (lambda: xt.fetch_dem(ONE_TILE, url="s3://bucket"), "starts with https://"),
        (lambda: xt.fetch_dem(ONE_TILE, max_gb=None), "max_gb is None"),
        (lambda: xt.fetch_dem((0, 0, 20, 20)), "16 GB.*resolution=90"),
        (lambda: xt.fetch_gnss(ONE_TILE), "time="),
        (lambda: xt.fetch_gnss(ONE_TILE, TIME, max_sites=0), "max_sites is 0"),
        (lambda: xt.fetch_weather(ONE_TILE, TIME, model="merra2"), "model must be"),
        (lambda: xt.fetch_weather(ONE_TILE, pd.Timestamp("2200-01-01T01")), "in the future"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(xt.TropoError, match=message):
        call()

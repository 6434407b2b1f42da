import json
import struct

import numpy as np
import pandas as pd
import pytest

import xr_tropo as xt
from tests.fetch import air
from tests.fetch.air import BOX, TIMES
from tests.fetch.mock_server import Reply, cut_off
from tests.fetch.services import BLOSC, arco_files
from xr_tropo.fetch import arco as client
from xr_tropo.fetch.blosc import read_spans
from xr_tropo.fetch.ranges import RemoteFile
from xr_tropo.fetch.web import Server

FIRST_TEMPERATURE = "temperature/1060690.0.0.0"  # 2021-01-01T10


@pytest.fixture(scope="module")
def files():
    return arco_files(air.era5())


@pytest.fixture
def store(serve, files, monkeypatch):
    mock = serve(files)
    monkeypatch.setenv("XR_TROPO_ARCO_URL", mock.url)
    return mock


def hours_asked(store):
    return {int(path.split("/")[1].split(".")[0]) for path in store.paths(r"\.0\.0\.0")}


def test_without_a_key_the_store_is_cut_to_the_area(store, cache, no_compute, capsys):
    with no_compute():
        weather = xt.fetch_weather(BOX, TIMES[0])
    air.assert_true_delay(weather)
    assert "Google's ARCO store, as no CDS key is set up" in capsys.readouterr().err
    assert "Carver" in weather.attrs["credit"]
    assert weather.latitude.values[[0, -1]].tolist() == [29.75, 33.25]
    assert weather.longitude.values[[0, -1]].tolist() == [128.5, 132.5]
    assert sum(path.stat().st_size for path in cache.rglob("*.nc")) < 1.05 * weather.nbytes


def test_what_is_cached_is_not_asked_for(store, capsys):
    first = xt.fetch_weather(BOX, TIMES[0])
    store.mend(), capsys.readouterr()
    assert xt.fetch_weather(BOX, TIMES[0]).identical(first)
    smaller = xt.fetch_weather((130.5, 31.5, 130.5, 31.5), TIMES[0])
    assert smaller.sizes["longitude"] < first.sizes["longitude"]
    assert smaller.equals(first.sel(latitude=smaller.latitude, longitude=smaller.longitude))
    assert (store.requests, capsys.readouterr().err) == ([], "")
    xt.fetch_weather(BOX, TIMES[:2])
    assert hours_asked(store) == {1060978, 1060979}


@pytest.mark.parametrize("middle", [0, 180])
def test_across_greenwich_and_the_date_line(serve, middle):
    store = serve(arco_files(air.era5((middle - 4, middle + 4), [10, 11])))
    lon = (middle - 0.3, middle + 0.3)
    weather = xt.fetch_weather((lon[0], 31.2, lon[1], 31.8), TIMES[0], url=store.url)
    assert weather.sizes["longitude"] == 17
    air.assert_true_delay(weather, lon)


def test_a_mirror_with_few_hours_and_another_codec(serve, tmp_path):
    names = {"z": "geopotential", "t": "temperature", "q": "specific_humidity"}
    weather = air.era5().rename(**names, valid_time="time", pressure_level="level").chunk(time=1)
    encoding = {name: {"compressors": None} for name in names.values()}
    weather.to_zarr(folder := tmp_path / "mirror", zarr_format=2, encoding=encoding)
    paths = [path for path in folder.rglob("*") if path.is_file()]
    store = serve({path.relative_to(folder).as_posix(): path.read_bytes() for path in paths})
    air.assert_true_delay(xt.fetch_weather(BOX, TIMES[1], url=store.url), time=TIMES[1])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Reply(404), "no temperature for 2021-01-01T10:00:00.*404"),
        (Reply(200, BLOSC.encode(np.full((37, 29, 37), np.nan, "f4"))), "no temperature.*NaN"),
        (Reply(200, BLOSC.encode(np.ones(99, "f4"))), "damaged"),
        (cut_off, "cut off"),
    ],
)
def test_an_hour_that_is_not_whole_is_not_kept(store, cache, fault, message):
    store.fail(FIRST_TEMPERATURE, fault)
    with pytest.raises(xt.TropoError, match=message):
        xt.fetch_weather(BOX, TIMES[0])
    assert [path.name for path in cache.rglob("*.nc")] == ["20210101T11.arco.nc"]
    store.mend()
    xt.fetch_weather(BOX, TIMES[0])
    assert hours_asked(store) == {1060690}


def test_hours_after_the_last_day_are_refused_at_once(serve):
    store = serve(arco_files(air.era5(hours=[23]), last_day="2021-01-01"))
    with pytest.raises(xt.TropoError, match=r"not yet have 2021-01-02T00:00:00 \(UTC\).*'gfs'"):
        xt.fetch_weather(BOX, "2021-01-01T23:30", url=store.url)
    assert hours_asked(store) == set()


def test_another_store_is_refused(store):
    store.files[".zmetadata"] = json.dumps({"metadata": {}}).encode()
    with pytest.raises(xt.TropoError, match="not the store of ERA5"):
        xt.fetch_weather(BOX, TIMES)


def test_a_large_download_needs_consent_and_a_dry_run_asks_nothing(store, capsys):
    times = pd.date_range("2018-01-01T10:30", periods=100, freq="12D")
    with pytest.raises(xt.TropoError, match=r"about 8.\d GB.*max_gb=9\. With a free key, the CDS"):
        xt.fetch_weather(BOX, times)
    capsys.readouterr()
    assert xt.fetch_weather(BOX, times, dry_run=True) is None
    assert "200 hours to download (about 8." in capsys.readouterr().err
    assert store.requests == []
    with pytest.raises(xt.TropoError, match="404"):
        xt.fetch_weather(BOX, times, max_gb=9)


def test_consent_is_asked_again_if_the_estimate_was_too_low(store, monkeypatch):
    monkeypatch.setattr(client, "bytes_an_hour", lambda area: 1000)
    with pytest.raises(xt.TropoError, match="limit is 0.0001 GB"):  # noqa: RUF043
        xt.fetch_weather(BOX, TIMES, max_gb=1e-4)
    assert len(hours_asked(store)) == 1


def shuffled(chunk):
    """The same chunk with its blocks in reverse order, as several threads may write them."""
    size, block = struct.unpack_from("<2I", chunk, 4)
    count = -(-size // block)
    starts = struct.unpack_from(f"<{count}i", chunk, 16)
    edges = sorted([*starts, len(chunk)])
    blocks = [chunk[start : edges[edges.index(start) + 1]] for start in starts]
    moved = len(chunk) - np.cumsum([len(each) for each in blocks])
    return chunk[:16] + moved.astype("<i4").tobytes() + b"".join(blocks[::-1])


@pytest.mark.parametrize("ranges", [True, False])
def test_only_the_blocks_of_some_rows_are_downloaded(serve, ranges):
    field = np.random.default_rng(0).normal(280, 5, (2, 721, 1440)).astype("f4")
    chunk, raw = shuffled(BLOSC.encode(field)), field.tobytes()
    assert BLOSC.decode(chunk) == raw
    mock = serve({"chunk": chunk})
    mock.ranges = ranges
    # Within a block, across two, and in the last, which is shorter.
    spans = [(5760, 11520), (2**20 - 100, 2**20 + 100), (len(raw) - 5760, len(raw))]
    with Server("the mock", mock.url) as server:
        parts = read_spans(RemoteFile(server, "chunk"), len(raw), spans)
    assert parts == [raw[start:stop] for start, stop in spans]
    assert mock.sent < 0.3 * len(chunk) if ranges else mock.sent == len(chunk)

"""Work and memory, counted in chunks."""

from collections import Counter

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback

from tests.insar import made
from xr_tropo.parallel import differences, sweep
from xr_tropo.simulate import Simulation

SIDE = 16
CHUNK = 4 * SIDE**2  # bytes


def lazy(tiles, dates, reads):
    """A stack of each date with the next three, and its delay, that count their reads."""

    def layers(name, count):
        def read(block_id=None):
            reads[name, *block_id] += 1
            return np.full((1, SIDE, SIDE), 2 + block_id[0] / 100, "f4")

        chunks = ((1,) * count, (SIDE,), (SIDE,) * tiles)
        return da.map_blocks(read, chunks=chunks, meta=np.empty((0, 0, 0), "f4"), name=name)

    times = pd.date_range("2021-01-01 19:40", periods=dates, freq="12D")
    pairs = [(a, b) for a in range(dates) for b in range(a + 1, min(a + 4, dates))]
    lat, lon = np.linspace(56.2, 56, SIDE), np.linspace(160, 160.3, SIDE * tiles)
    stack = made.stack(layers("phase", len(pairs)), pairs, times, {"lat": lat, "lon": lon})
    stack["elevation"] = ("lat", "lon"), layers("height", 1)[0]
    delay = made.delay(lat, lon, times)
    return stack, delay.copy(data={"ztd": layers("ztd", dates)})


def most_held(job):
    """The chunks in Dask's memory at the worst moment."""
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(getattr(each, "nbytes", 0) for each in state["cache"].values()) / CHUNK)

    with dask.config.set(num_workers=1), Callback(posttask=count):
        job()
    return max(held)


JOBS = {
    "compute": lambda fixed, _: fixed.compute(),
    "quality": lambda fixed, _: fixed.tropo.quality(),
    "geotiff": lambda fixed, folder: fixed.tropo.to_geotiff(folder),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("reference", [None, (56.1, 160.1)])
def test_each_chunk_of_each_date_is_computed_once(job, reference, tmp_path):
    reads = Counter()
    stack, delay = lazy(3, 6, reads)
    fixed = stack.tropo.correct(delay, reference=reference)
    assert not reads
    JOBS[job](fixed, tmp_path)
    counts = [count for key, count in reads.items() if key[0] != "height"]
    assert counts == [1] * 3 * (6 + 12)


def test_one_pair_needs_only_its_own_dates():
    reads = Counter()
    stack, delay = lazy(2, 6, reads)
    stack.tropo.correct(delay)["phase"][2].compute()
    assert {key[:2] for key in reads} == {("phase", 2), ("ztd", 0), ("ztd", 3)}


@pytest.mark.parametrize("job", ["quality", "geotiff"])
@pytest.mark.parametrize(("tiles", "dates"), [(24, 5), (2, 48)], ids=["pixels", "dates"])
def test_memory_does_not_grow(job, tiles, dates, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "PAIRS_A_RUN", 16)  # so that a small stack is many runs
    monkeypatch.setattr(sweep, "DATES_A_RUN", 2)
    stack, delay = lazy(tiles, dates, Counter())
    held = most_held(lambda: JOBS[job](stack.tropo.correct(delay), tmp_path))
    assert 3 < held < 25  # the delay alone is about 100 chunks


def test_a_fit_does_not_hold_every_date_of_a_source_that_tiles_share():
    stack, delay = lazy(3, 48, Counter())
    stack["elevation"] = xr.zeros_like(stack["elevation"]).compute() + 100
    shared = delay["ztd"].chunk(lon=-1).data.map_blocks(np.copy).rechunk({2: SIDE})
    delay = delay.copy(data={"ztd": shared})
    assert most_held(lambda: stack.tropo.estimate_delay(source=delay)) < 72  # of 144 in the delay


@pytest.fixture
def large(monkeypatch):
    """Every delay counts as too large to wait in memory."""
    monkeypatch.setattr(differences, "_MOST_HELD", 0)


IN_DASKS_ORDER = {
    "mean": lambda fixed, _: fixed["phase"].mean().compute(),
    "masked": lambda fixed, _: fixed["phase"].where(fixed["mask"]).std(["lat", "lon"]).compute(),
    "zarr": lambda fixed, path: fixed[["phase"]].to_zarr(path, consolidated=False),
}


@pytest.mark.parametrize("job", IN_DASKS_ORDER)
@pytest.mark.parametrize(("tiles", "dates"), [(12, 12), (2, 72)], ids=["pixels", "dates"])
def test_memory_does_not_grow_in_dasks_own_order(large, job, tiles, dates, tmp_path):
    stack, delay = lazy(tiles, dates, Counter())
    stack["mask"] = xr.ones_like(stack["phase"], bool)
    fixed = stack.tropo.correct(delay.chunk(time=8))
    assert 8 <= most_held(lambda: IN_DASKS_ORDER[job](fixed, tmp_path)) < 40  # of 144 in the delay


@pytest.mark.parametrize("layers", [None, 1, 5, -1])
@pytest.mark.parametrize("dates", [1, 3, -1])
@pytest.mark.parametrize("persisted", [False, True])
def test_a_large_delay_gives_the_same_screens(large, layers, dates, persisted):
    times = pd.date_range("2021-01-01 19:40", periods=10, freq="12D")
    pairs = np.random.default_rng(0).permutation(np.argwhere(~np.eye(10, dtype=bool)))[:19]
    stack, delay = made.stack(None, pairs, times), made.delay(times=times).chunk(time=dates, lon=20)
    stack = stack.chunk(pair=layers, lat=15) if layers else stack
    fixed = stack.tropo.correct(delay.persist() if persisted else delay)
    made.assert_zero(fixed["phase"])
    some = {"pair": [17, 2, 4], "lon": slice(25, None)}
    np.testing.assert_allclose(fixed["screen"][some], stack["phase"][some], atol=2e-4)


def test_one_pair_of_a_large_stack_needs_only_its_own_dates(large):
    test_one_pair_needs_only_its_own_dates()


def test_a_large_delay_repeats_no_mean_over_its_dates(large):
    reads = Counter()
    stack, delay = lazy(2, 40, reads)
    stack.tropo.correct(delay - delay.mean("time") + 2)["phase"].compute()
    # Once for the mean, and for each run of pairs that uses the date: 3 at most.
    assert max(reads.values()) <= 4


def test_a_large_delay_reads_its_weather_once(large):
    reads, simulation = Counter(), Simulation(10)
    stack, weather = simulation.interferograms(32, chunks=16), simulation.weather()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    loaded = stack.tropo.correct(stack.tropo.zenith_delay(weather).compute())
    air = weather["t"].chunk(valid_time=1).data
    weather["t"] = weather["t"].copy(data=air.map_blocks(read, meta=air._meta))
    fixed = stack.tropo.correct(stack.tropo.zenith_delay(weather))
    xr.testing.assert_allclose(fixed["phase"], loaded["phase"], atol=1e-3)
    assert set(reads.values()) == {1}


def test_a_store_of_pairs_computes_each_date_once(large):
    reads = Counter()
    stack, delay = lazy(20, 12, reads)
    with dask.config.set(num_workers=1):
        stack.tropo.correct(delay.chunk(time=8))[["phase"]].tropo.to_zarr({})
    assert {count for key, count in reads.items() if key[0] == "ztd"} == {1}

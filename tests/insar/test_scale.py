"""Work and memory, counted in chunks."""

from collections import Counter

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback

from tests.insar import made
from xr_tropo.insar import sweep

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
    monkeypatch.setattr(sweep, "_RUN", 16)  # so that a small stack is many runs
    monkeypatch.setattr(sweep, "_UNIT", 2)
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(getattr(each, "nbytes", 0) for each in state["cache"].values()) / CHUNK)

    stack, delay = lazy(tiles, dates, Counter())
    with dask.config.set(num_workers=1), Callback(posttask=count):
        JOBS[job](stack.tropo.correct(delay), tmp_path)
    assert 3 < max(held) < 25  # the delay alone is about 100 chunks

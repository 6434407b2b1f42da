"""A real cluster of worker processes, on loopback."""

import os
import signal

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr

from tests.insar import made
from xr_tropo import TropoError
from xr_tropo.parallel import differences
from xr_tropo.simulate import Simulation

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


def on(cluster):
    # Not through Dask's config: a nanny pickles that to restart a worker, and a client cannot be.
    return cluster.as_current()


@pytest.mark.parametrize("source", ["stations", "volkova2025", "era5", "gacos", "fusion"])
def test_workers_give_the_threaded_result(cluster, tmp_path, source):
    simulation = Simulation(3)
    scene = simulation.dem(32, chunks=16)
    keywords = {
        "stations": lambda: {"source": simulation.stations()},
        "volkova2025": lambda: {"source": simulation.stations(), "model": source},
        "era5": lambda: {"source": simulation.weather().chunk(valid_time=1)},
        "gacos": lambda: {"source": simulation.gacos(40)},
        "fusion": lambda: {"source": simulation.stations(), "gnss": simulation.gnss(12)},
    }[source]()
    cube = scene.tropo.zenith_delay(time=simulation.times, **keywords)
    expected = cube.compute(scheduler="threads")
    assert np.isfinite(expected["ztd"]).all()
    with on(cluster):
        xr.testing.assert_equal(cube.compute(), expected)
        xr.testing.assert_equal(cube.tropo.to_zarr(tmp_path).compute(), expected)


def test_validate_and_correct_on_workers(cluster, cube, simulation, tmp_path):
    stored = cube.tropo.to_zarr(tmp_path).isel(time=slice(3))
    gnss, stack = simulation.gnss(), Simulation(3).interferograms(48, chunks=16)

    def results():
        return stored.tropo.validate(gnss).summary, stack.tropo.correct(stored).compute()

    summary, corrected = results()
    with on(cluster):
        on_workers = results()
    assert on_workers[0].equals(summary)
    xr.testing.assert_equal(on_workers[1], corrected)


@pytest.mark.parametrize("persisted", [False, True])
def test_correcting_with_a_large_delay_on_workers(
    cluster, cube, simulation, monkeypatch, persisted
):
    stack = simulation.interferograms(48, chunks=16)
    expected = stack.tropo.correct(cube).compute()
    monkeypatch.setattr(differences, "_MOST_HELD", 0)  # the scheduler is in this process
    with on(cluster):
        fixed = stack.tropo.correct(cube.persist() if persisted else cube)
        xr.testing.assert_equal(fixed.compute(), expected)


def test_progress_and_appending_a_persisted_cube(cluster, cube, tmp_path, capsys):
    with on(cluster):
        cube.isel(time=[0]).tropo.to_zarr(tmp_path)
        stored = cluster.persist(cube).tropo.to_zarr(tmp_path, progress=True)
    assert "81/81" in capsys.readouterr().err  # 9 tiles on 9 new dates
    xr.testing.assert_allclose(stored, cube, rtol=0, atol=1e-5)


def test_workers_take_turns_at_a_geotiff(cluster, tmp_path):
    stack = made.stack(made.noise().astype("f4"))
    with dask.config.set(scheduler=cluster):
        fixed = stack.chunk(pair=2, lon=4).persist().tropo.correct(made.delay())
        paths, quality = fixed.tropo.to_geotiff(tmp_path), fixed.tropo.quality()
    expected = (stack["phase"] - made.stack()["phase"]).values
    for path, layer in zip(paths, expected, strict=True):
        with rasterio.open(path) as file:
            made.assert_zero(file.read(1) - layer)
    np.testing.assert_allclose(quality.by_pair["std_after"], expected.std(axis=(1, 2)), rtol=1e-4)


def test_a_store_in_memory_is_not_written_by_other_processes(cluster, cube):
    with on(cluster):
        stored = cube.tropo.to_zarr({})
    xr.testing.assert_equal(stored, cube)


def test_chunks_that_land_elsewhere_are_noticed(cluster, cube, tmp_path):
    from zarr.storage import MemoryStore, WrapperStore

    store = WrapperStore(MemoryStore())  # as a disk that the workers do not share
    with on(cluster), pytest.raises(TropoError, match="every worker shares"):
        cube.isel(time=[0]).tropo.to_zarr(store)
    assert xr.open_zarr(store).attrs["xr_tropo_status"] == "unfinished"


def test_a_failing_task_leaves_a_store_that_resumes(cluster, cube, tmp_path):
    def fail(block, block_id=None):
        if block_id == (1, 2, 2):
            raise RuntimeError("bad input")
        return block

    broken = cube["ztd"].copy(data=cube["ztd"].data.map_blocks(fail, meta=cube["ztd"].data._meta))
    with on(cluster):
        with pytest.raises(RuntimeError, match="bad input"):
            cube.assign(ztd=broken).tropo.to_zarr(tmp_path)
        stored = cube.tropo.to_zarr(tmp_path)
    xr.testing.assert_equal(stored, cube)


def test_a_worker_is_killed_during_a_write(cluster, cube, tmp_path):
    victim, path, parent = tmp_path / "victim", tmp_path / "delay.zarr", os.getpid()

    def die_once(block, block_id=None):
        if block_id == (1, 1, 1) and os.getpid() != parent and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    data = cube["ztd"].data.map_blocks(die_once, meta=cube["ztd"].data._meta)
    workers = cluster.run(os.getpid).values()
    with on(cluster):
        stored = cube.assign(ztd=cube["ztd"].copy(data=data)).tropo.to_zarr(path)
    assert int(victim.read_text()) in workers
    assert stored.attrs["xr_tropo_status"] == "complete"
    xr.testing.assert_equal(stored, cube)
    cluster.wait_for_workers(2, timeout=60)

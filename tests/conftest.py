import contextlib
import gc
import os
import socket
from pathlib import Path
from unittest import mock

import dask
import pytest
from hypothesis import settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, and the matrices here are small
# For the processes that pytest starts: glibc keeps freed memory, which spares most page faults.
os.environ["MALLOC_TRIM_THRESHOLD_"] = str(2**29)
os.environ["MALLOC_MMAP_THRESHOLD_"] = str(2**25)
dask.config.set({"distributed.worker.profile.enabled": False})  # samples every 10 ms, for no reader

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection(session):
    gc.disable()


def pytest_collection_finish(session):
    """The libraries and the tests are no garbage, and searching them again and again is slow."""
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


@pytest.fixture(scope="session", autouse=True)
def no_real_services(tmp_path_factory):
    """Every service is a loopback port that refuses connections, and the user's key is hidden."""
    folder = tmp_path_factory.mktemp("no-services")
    with socket.socket() as held, pytest.MonkeyPatch.context() as patch:
        held.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{held.getsockname()[1]}"
        for service in ("ARCO", "HRRR", "GFS", "NGL", "GHCNH", "DEM"):
            patch.setenv(f"XR_TROPO_{service}_URL", nowhere)
        for client, file in (("CDSAPI", "RC"), ("ECMWF_DATASTORES", "RC_FILE")):
            patch.setenv(f"{client}_URL", nowhere)
            patch.setenv(f"{client}_{file}", str(folder / "absent"))
            patch.delenv(f"{client}_KEY", raising=False)
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        patch.setenv("XR_TROPO_CACHE", str(folder / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def compiled_kernel():
    """Small scenes stand for large ones here, so they must take the same way."""
    with mock.patch("xr_tropo.sampling.field.SMALL_JOB", 0):
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real measurements, which may not be redistributed with the project."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("XR_TROPO_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("real data not found: set XR_TROPO_DATA to its folder")
    return folder


@pytest.fixture
def no_compute():
    """`with no_compute():` fails the test if Dask computes anything inside the block."""

    def refuse(*args, **kwargs):
        pytest.fail("a Dask collection was computed")

    @contextlib.contextmanager
    def guard():
        with dask.config.set(scheduler=refuse):
            yield

    return guard

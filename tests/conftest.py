import contextlib
import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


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

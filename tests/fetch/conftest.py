from contextlib import ExitStack

import pytest

from tests.fetch.mock_server import MockServer
from xr_tropo.fetch import web


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, and retries without their pauses."""
    monkeypatch.setenv("XR_TROPO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(web, "BACKOFF", 0.001)
    return tmp_path / "cache"


@pytest.fixture
def serve():
    """Start a mock of these files, or a mock that is already made, for this test."""
    with ExitStack() as stack:
        yield lambda what: stack.enter_context(
            what if isinstance(what, MockServer) else MockServer(dict(what))
        )

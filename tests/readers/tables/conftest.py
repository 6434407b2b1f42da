import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="data.txt", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def sites():
    """A site list that puts all the given ids at one place."""

    def table(*ids, elevation=30.0):
        return pd.DataFrame({"station": ids, "lat": 56.0, "lon": 160.0, "elevation": elevation})

    return table

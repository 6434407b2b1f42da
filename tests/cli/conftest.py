import shlex
import shutil

import pytest
from click.testing import CliRunner

from xr_tropo.cli.app import main
from xr_tropo.simulate import Simulation


@pytest.fixture
def run():
    """Run a command line, which must end with `status` and raise nothing."""

    def invoke(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def cli_files(tmp_path_factory):
    simulation = Simulation(3)
    folder = simulation.write(tmp_path_factory.mktemp("cli"), size=32)
    simulation.truth(32).tropo.to_zarr(folder / "truth.zarr")
    return folder


@pytest.fixture(autouse=True)
def among_files(cli_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(cli_files, tmp_path / "work"))

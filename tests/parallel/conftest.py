import pytest

from xr_tropo.simulate import Simulation


@pytest.fixture(scope="session")
def simulation():
    return Simulation(10)


@pytest.fixture(scope="session")
def scene(simulation):
    return simulation.dem(48, chunks=16)


@pytest.fixture(scope="session")
def cube(simulation, scene):
    return scene.tropo.zenith_delay(simulation.stations(), time=simulation.times)[
        ["ztd", "elevation"]
    ]

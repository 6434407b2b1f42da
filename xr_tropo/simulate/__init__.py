"""A simulated Kamchatka, for the demo, the examples, tests and benchmarks."""

from xr_tropo.simulate.simulation import Simulation

__all__ = ["Simulation"]

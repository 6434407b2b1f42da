"""Draw the README's picture, from simulated data: python scripts/make_picture.py"""

from pathlib import Path

from xr_tropo.simulate import Simulation

simulation = Simulation(["2021-04-11T19:40", "2021-08-09T19:40"])
stack = simulation.interferograms(400)
delay = stack.tropo.zenith_delay(simulation.weather(), gnss=simulation.gnss(30))
figure = stack.tropo.correct(delay).tropo.plot_correction()
figure.suptitle("A simulated interferogram of a rising volcano, corrected with ERA5 and GNSS")
figure.savefig(Path(__file__).parents[1] / "docs" / "correction.png", dpi=75, bbox_inches="tight")

"""The study of Volkova et al. (2025), replayed on a simulated Kamchatka."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from xr_tropo.simulate import Simulation

_INTRODUCTION = """\
The study of Volkova et al. (2025) on SIMULATED data: six weather stations and
six GNSS sites around the Klyuchevskoy volcanoes, on 34 dates at 19:40 UTC.

  model        the default model of xr_tropo, from the weather stations
  volkova2025  the paper's model, from the same stations
  gacos        a GACOS-like cube: the simulated truth, blurred and perturbed
"""
_CAVEAT = (
    "All data are simulated, and the accuracy of the GACOS-like cube is an assumption. These "
    "scores show the workflow; they do not rank the models on real weather."
)


def run_demo(parent: Path, seed: int, say: Callable[[object], None]) -> Path:
    """Go from stations to Zarr to a report in a new folder within `parent`; return the report."""
    folder = _new_folder(parent)
    say(_INTRODUCTION)
    simulation = Simulation(seed=seed)
    scene, stations = simulation.dem(), simulation.stations()

    default = scene.tropo.zenith_delay(stations, simulation.times)
    paper = scene.tropo.zenith_delay(stations, simulation.times, model="volkova2025")
    stored = default.assign_attrs(comment="Simulated").tropo.to_zarr(folder / "delay.zarr")
    result = stored.tropo.validate(simulation.gnss(), volkova2025=paper, gacos=simulation.gacos())
    result.notes.insert(0, _CAVEAT)
    say(result)

    title = "Simulated Kamchatka: zenith delay against GNSS"
    report = result.to_html(folder / "report.html", stations=stations, title=title)
    say(f"\nDelays: {folder / 'delay.zarr'}\nReport: {report}")
    return report


def _new_folder(parent: Path) -> Path:
    names = ("xr-tropo-demo" + f"-{number}" * (number > 1) for number in count(1))
    folder = next(path for name in names if not (path := parent / name).exists())
    folder.mkdir(parents=True)
    return folder.resolve()

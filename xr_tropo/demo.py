"""The whole job on a simulated volcano, and the comparison of Volkova et al. (2025) beside it."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.simulate import Simulation

Say = Callable[[object], None]

_INTRODUCTION = """\
All data are SIMULATED: 34 Sentinel-1 dates over the Klyuchevskoy volcanoes, while
Bezymianny rises 10 cm a year. There are three sources of delay:

  stations  six weather stations, with the default model of xr_tropo
  era5      a weather model like ERA5: the simulated truth, blurred and made 25 % wrong
  gacos     maps like those of GACOS, made in the same way but finer
"""
_PAPER = """
2. The study of Volkova et al. (2025): zenith delays against six GNSS sites.
   volkova2025 is the paper's model, from the same weather stations.
"""
_CAVEAT = (
    "All data are simulated, and the accuracy of the GACOS-like maps is an assumption. These "
    "scores show the workflow; they do not rank the sources on real weather."
)
_YEAR = np.timedelta64(31_557_600, "s")


def run_demo(parent: Path, seed: int, say: Say) -> Path:
    """Write delays, a corrected stack and two reports into a new folder within `parent`."""
    folder = _new_folder(parent)
    say(_INTRODUCTION)
    simulation = Simulation(seed=seed)
    scene = simulation.dem()
    from_stations = scene.tropo.zenith_delay(simulation.stations(), simulation.times)
    delays = {
        "stations": from_stations.assign_attrs(comment="Simulated").tropo.to_zarr(
            folder / "delay.zarr"
        ),
        "era5": scene.tropo.zenith_delay(simulation.weather(), simulation.times)[["ztd"]].load(),
        "gacos": simulation.gacos().load(),
    }
    _correct(simulation, delays, folder, say)
    report = _compare_with_gnss(simulation, delays, folder, say)
    say(f"\nCorrected stack: {folder / 'corrected.zarr'}")
    say(f"Its report, with pictures: {folder / 'correction.html'}")
    say(f"Delays: {folder / 'delay.zarr'}\nReport: {report}")
    return report


def _correct(simulation: Simulation, delays: dict[str, xr.Dataset], folder: Path, say: Say) -> None:
    stack, true_delay = simulation.interferograms().compute(), simulation.truth().compute()
    truth, stack = stack["deformation"], stack.drop_vars("deformation")
    alone = {name: stack.tropo.correct(delay) for name, delay in delays.items()}
    fixed = stack.tropo.correct(stack.tropo.estimate_delay(**delays))
    smoothed = stack.tropo.correct(stack.tropo.estimate_delay(turbulence=True, **delays))
    results = {
        "not corrected": stack,
        **{f"{name} alone": each for name, each in alone.items()},
        "estimate_delay, from all three": fixed,
        "the same with turbulence=True": smoothed,
        "the true delay (noise remains)": stack.tropo.correct(true_delay),
    }
    errors = pd.DataFrame({name: _error(each, truth) for name, each in results.items()}).T
    say("1. The error against the true deformation, as a root mean square over the scene.\n")
    say(errors.to_string(float_format="{:.1f}".format))

    quality = fixed.tropo.quality(**alone)
    say("\nOn real data the truth is not known. This verdict comes from the stack alone:\n")
    say(quality.verdict)
    quality.to_html(folder / "correction.html", title="Simulated Kamchatka: the correction")
    fixed.assign_attrs(comment="Simulated").tropo.to_zarr(folder / "corrected.zarr")


def _error(stack: xr.Dataset, truth: xr.DataArray) -> dict[str, float]:
    """In one pair, and in the straight line through the time series."""
    error = (stack["phase"] - truth).values * stack.attrs["wavelength"] / (4 * np.pi) * 1000
    error = error.reshape(len(error), -1)
    error -= error.mean(axis=1, keepdims=True)  # a pair has no absolute level
    first, second = stack["reference_time"].values, stack["secondary_time"].values
    dates = np.union1d(first, second)
    network = (second[:, None] == dates) * 1.0 - (first[:, None] == dates)
    velocity = np.polyfit((dates - dates[0]) / _YEAR, np.linalg.pinv(network) @ error, 1)[0]
    return {"a pair (mm)": error.std(), "velocity (mm/year)": velocity.std()}


def _compare_with_gnss(
    simulation: Simulation, delays: dict[str, xr.Dataset], folder: Path, say: Say
) -> Path:
    stations = simulation.stations()
    paper = simulation.dem().tropo.zenith_delay(stations, simulation.times, model="volkova2025")
    result = delays["stations"].tropo.validate(
        simulation.gnss(), volkova2025=paper, gacos=delays["gacos"]
    )
    result.notes.insert(0, _CAVEAT)
    say(_PAPER)
    say(result)
    title = "Simulated Kamchatka: zenith delay against GNSS"
    return result.to_html(folder / "report.html", stations=stations, title=title)


def _new_folder(parent: Path) -> Path:
    names = ("xr-tropo-demo" + f"-{number}" * (number > 1) for number in count(1))
    folder = next(path for name in names if not (path := parent / name).exists())
    folder.mkdir(parents=True)
    return folder.resolve()

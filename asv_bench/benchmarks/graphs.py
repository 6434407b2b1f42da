"""The Dask graph of a very large frame: the time to build it, its tasks and its size."""

import time

import cloudpickle

from xr_tropo.simulate import Simulation

from . import QUICK, reported
from .inputs import SOURCES, SPACING, Frame

SIZE, DATES = (96, 3) if QUICK else (20_000, 300)
GRAPHS = [*SOURCES, "correct"]


def measure(name, folder):
    """Building includes fitting the model. The size is that of every task, pickled together."""
    frame = Frame(folder, SIZE, DATES)
    scene = Simulation().dem(SIZE, spacing=SPACING)
    ds, keywords = frame.arguments("stations" if name == "correct" else name, scene)

    def build():
        return ds.tropo.zenith_delay(**keywords)["ztd"]

    if name == "correct":
        delay, stack = build().to_dataset(), frame.stack(scene)

        def build():
            return stack.tropo.correct(delay, incidence=39, wavelength=0.0555)["phase"]

    build()  # pays for the imports
    start = time.perf_counter()
    result = build()
    seconds = time.perf_counter() - start
    tasks = dict(result.data.dask)
    return {"seconds": seconds, "tasks": len(tasks), "bytes": len(cloudpickle.dumps(tasks))}


class Graphs:
    params = (reported(GRAPHS),)
    param_names = ("graph",)
    timeout = 1800

    def setup_cache(self):
        return {name: measure(name, ".") for name in GRAPHS}

    def track_build(self, figures, name):
        return figures[name]["seconds"]

    def track_tasks(self, figures, name):
        return figures[name]["tasks"]

    def track_size(self, figures, name):
        return figures[name]["bytes"]

    track_build.unit, track_tasks.unit, track_size.unit = "seconds", "tasks", "bytes"

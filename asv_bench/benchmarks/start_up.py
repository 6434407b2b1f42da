"""A small ``xr-tropo delay`` as a whole process, beside the same command of version 0.1.0."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xr_tropo
from xr_tropo.simulate import Simulation

from . import QUICK

RELEASE = "ef1e657"  # 0.1.0
REPEATS = 1 if QUICK else 3


def arguments(folder):
    """Kyushu's real GRIB files and radar geometry if there are any, or else simulated files."""
    kyushu = Path(os.environ.get("XR_TROPO_DATA", folder)).absolute() / "weather" / "kyushu"
    if kyushu.is_dir():
        return ["--geometry", kyushu, "--weather", *sorted(kyushu.glob("*.grb"))]
    files = Simulation(2).write(folder / "simulated", size=330)
    return ["--dem", files / "dem.tif", "--weather", files / "era5.nc"]


def install_both(folder):
    """Each version in a folder of its own, with its bytecode, as pip would leave it."""
    package = Path(xr_tropo.__file__).parent
    ours, released = folder / "ours", folder / "released"
    shutil.copytree(package, ours / "xr_tropo", ignore=shutil.ignore_patterns("__pycache__"))
    archive = ["git", "archive", "-o", folder / "released.tar", RELEASE, "xr_tropo"]
    if subprocess.run(archive, cwd=Path(__file__).parents[2], check=False).returncode:
        return None
    shutil.unpack_archive(folder / "released.tar", released)
    for each in (ours, released):
        compileall.compile_dir(each, quiet=1)
    return {"released": released, "ours": ours}


def against_release():
    """Seconds for each version: the first time, when Numba has no cache, and later."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not (versions := install_both(folder)):
            return None
        command = [sys.executable, "-m", "xr_tropo", "delay", *arguments(folder), "-o", "a.zarr"]
        seconds = {(name, when): [] for name in versions for when in ("first", "later")}
        for turn in range(REPEATS):
            for name, when in seconds:
                cache = {"NUMBA_CACHE_DIR": str(folder / f"{name}-{turn}")}
                start = time.perf_counter()
                subprocess.run(
                    command,
                    cwd=versions[name],
                    env=os.environ | cache,
                    check=True,
                    capture_output=True,
                )
                seconds[name, when].append(time.perf_counter() - start)
                shutil.rmtree(versions[name] / "a.zarr")
        return {key: min(values) for key, values in seconds.items()}


class StartUp:
    params = (["first", "later"],)
    param_names = ("run",)
    timeout = 600

    def setup_cache(self):
        return against_release() or {}

    def setup(self, seconds, _):
        if not seconds:
            raise NotImplementedError("this checkout lacks the history of the release")

    def track_share_of_the_released_time(self, seconds, run):
        return seconds["ours", run] / seconds["released", run]

    track_share_of_the_released_time.unit = "ratio"

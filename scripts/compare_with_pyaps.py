"""Compare with PyAPS on an ISCE geometry and ERA5 GRIB files, a date each, in one folder.

Usage: python scripts/compare_with_pyaps.py FOLDER      (needs the extra `bench`)
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import xr_tropo as xt


def pyaps_delay(path, height, lat, lon):
    import pyaps3

    return pyaps3.PyAPS(str(path), dem=height, lat=lat, lon=lon, inc=0.0).getdelay()


def main(folder):
    # PyAPS takes the heights as they are, so both are given them as above sea level.
    scene = xt.open_geometry(folder, datum="geoid").compute()
    pixels = [scene[name].values for name in ("elevation", "lat", "lon")]
    above = []
    # PyAPS brings its own copy of ecCodes, and two in one process can crash.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        for path in sorted(folder.glob("*.grb")):
            ours = scene.tropo.zenith_delay(xt.open_weather(path))["ztd"][0].values
            above.append(1000 * (ours - process.submit(pyaps_delay, path, *pixels).result()))
            print(f"{path.name}: {above[-1].mean():.1f} mm above, std {above[-1].std():.1f} mm")
    for change in np.diff(above, axis=0):
        print(f"to the next date: {change.mean():.1f} mm apart, std {change.std():.1f} mm")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

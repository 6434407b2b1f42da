"""Correct a stack of interferograms with ERA5, with and without GNSS, and see which helps.

    python examples/correct_stack.py [FOLDER] [--output FOLDER]

Without FOLDER, this runs on a simulated volcano. Your own folder holds:

    interferograms/   HyP3 products, a LiCSAR frame, or GeoTIFFs with two dates in their names
    dem.tif           heights above sea level, on any grid that covers them
    era5.nc           pressure levels around each acquisition (docs/fetching.md)
    gnss.csv          zenith delays, in any format that read_gnss takes
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import xr_tropo as xt
from xr_tropo.simulate import Simulation


def correct(data: Path) -> xr.Dataset:
    # If the files record only dates, add the pass in UTC, as in time_of_day="19:40".
    stack = xt.open_interferograms(data / "interferograms")
    scene = xt.open_dem(data / "dem.tif")
    era5, gnss = xt.open_weather(data / "era5.nc"), xt.read_gnss(data / "gnss.csv")
    times = np.union1d(stack["reference_time"], stack["secondary_time"])

    # If the stack does not state them, add incidence= (degrees) and wavelength= (metres).
    with_era5 = stack.tropo.correct(scene.tropo.zenith_delay(era5, time=times))
    with_both = stack.tropo.correct(scene.tropo.zenith_delay(era5, time=times, gnss=gnss))

    print("Scatter in radians; 'model' is ERA5 pulled to GNSS.")
    print(with_both.tropo.quality(era5=with_era5))
    return with_both


def compare_with_truth(corrected: xr.Dataset, simulation: Simulation, size: int) -> None:
    deformation = simulation.interferograms(size)["deformation"].data
    after = corrected["phase"] - deformation
    print("\nError against the simulated deformation, in radians:")
    for name, error in (("before", after + corrected["screen"]), ("after", after)):
        print(f"  {name:7}{float(error.std(['y', 'x']).mean()):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="by default, simulated files")
    parser.add_argument("--output", type=Path, help="a new folder for GeoTIFFs and a figure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.data:
            corrected = correct(arguments.data)
        else:
            simulation, size = Simulation(6), 128
            corrected = correct(simulation.write(scratch, size))
            compare_with_truth(corrected, simulation, size)
        if arguments.output:
            first = corrected.tropo.to_geotiff(arguments.output)[0]
            corrected.tropo.plot_correction(pair=0).savefig(first.with_suffix(".png"))
            print("\nCorrected pairs:", arguments.output)


if __name__ == "__main__":
    main()

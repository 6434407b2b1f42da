"""Reproduce the tables of docs/accuracy.md from real measurements.

    python examples/accuracy.py DATA_FOLDER [--only PART ...]

That page describes the folder. The parts are the modules of accuracy_tables/.
"""

import argparse
import warnings
from pathlib import Path

from accuracy_tables import arizona, california, era5, gmao, radiosondes, year

PARTS = {
    "california": california.main,
    "gmao": gmao.main,
    "arizona": arizona.main,
    "radiosondes": radiosondes.main,
    "year": year.main,
    "era5": era5.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the real data")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="some of the parts")
    arguments = parser.parse_args()
    # The real files have real faults, and what is set aside is worth reading, without a traceback.
    warnings.formatwarning = lambda message, *_: f"note: {message}\n"
    for part in arguments.only:
        PARTS[part](arguments.folder)

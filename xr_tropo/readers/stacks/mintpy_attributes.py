"""The numbers and the grid in the attributes of a MintPy file."""

import re
from pathlib import Path

import numpy as np
import pyproj
from pyproj.exceptions import CRSError

from xr_tropo.datasets.grid import MapGrid
from xr_tropo.errors import TropoError

SOURCE_ATTR = "mintpy_file"  # on a stack: the file that it was opened from
HE5 = "HDFEOS/GRIDS/timeseries"
_GRID_KEYS = ("Y_FIRST", "Y_STEP", "X_FIRST", "X_STEP")


def number(attrs: dict[str, str], key: str, path: Path) -> float | None:
    """An attribute that is a number, if the file has it."""
    try:
        value = float(attrs.get(key, "nan"))
    except ValueError:
        raise TropoError(
            f"{path} gives {key} as {attrs[key]!r}. Set it to a number, with add_attribute.py."
        ) from None
    return value if np.isfinite(value) else None


def grid_of(attrs: dict[str, str], shape: tuple[int, int], path: Path) -> MapGrid | None:
    """The grid of a geocoded file; None in radar geometry."""
    north, y_step, west, x_step = (number(attrs, key, path) for key in _GRID_KEYS)
    if north is None or y_step is None or west is None or x_step is None:
        return None
    code = number(attrs, "EPSG", path)
    if not code and (zone := re.fullmatch(r"(\d+) ?([NS])", attrs.get("UTM_ZONE", "").upper())):
        code = {"N": 32600, "S": 32700}[zone[2]] + int(zone[1])
    if not code and attrs.get("Y_UNIT", "degrees").lower().startswith("deg") and abs(north) <= 90:
        code = 4326
    try:
        crs = pyproj.CRS.from_epsg(int(code or 0))
    except CRSError:
        raise TropoError(
            f"{path} is projected, but has no valid EPSG. Set it, with add_attribute.py."
        ) from None
    if not (y_step and x_step):
        raise TropoError(f"{path} has an X_STEP or Y_STEP of 0. Set it, with add_attribute.py.")
    # For MintPy, Y_FIRST and X_FIRST are the outer corner of the first pixel.
    rows, columns = (np.arange(size) + 0.5 for size in shape)
    return MapGrid(north + y_step * rows, west + x_step * columns, crs)


def pixel_pair(attrs: dict[str, str], pattern: str, path: Path) -> tuple[int, int] | None:
    """The row and the column in two attributes such as ``REF_{}``, if the file has both."""
    row, column = (number(attrs, pattern.format(axis), path) for axis in "YX")
    return None if row is None or column is None else (int(row), int(column))

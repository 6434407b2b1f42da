"""What the name and the attributes of a MintPy file say: its grid, and its corrections."""

import re
from pathlib import Path

import numpy as np
import pyproj

from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import TropoError

SOURCE_ATTR = "mintpy_file"  # on a stack: the file that it was opened from
HE5 = "HDFEOS/GRIDS/timeseries"

# The models of MintPy, of its forks, and of RAiDER and ARIA-tools, which write for it.
MODELS = (
    r"ERA-?5[\w-]*?|ERA-?I[\w-]*?|ERA|ECMWF|HRES|MERRA-?2?|NARR|HRRR(?:-?AK)?|GMAO|GEOS-?5?|NCMR"
    r"|GFS|JRA-?(?:55|3Q)?|WRF|GACOS|OPERA|RAiDER|PyAPS3?|trop(?:o|Hgt|osphere|oTotal)?"
)
_GRID_KEYS = ("Y_FIRST", "Y_STEP", "X_FIRST", "X_STEP")
_SETTING = "mintpy.troposphericDelay."


def number(attrs: dict[str, str], key: str, path: Path) -> float | None:
    """An attribute that is a number, if the file has it."""
    try:
        return float(attrs[key]) if key in attrs else None
    except ValueError:
        raise TropoError(
            f"{path} gives {key} as {attrs[key]!r}. Set it to a number, with add_attribute.py."
        ) from None


def grid_of(attrs: dict[str, str], shape: tuple[int, int], path: Path) -> MapGrid | None:
    """The grid of a geocoded file; None in radar geometry."""
    north, y_step, west, x_step = (number(attrs, key, path) for key in _GRID_KEYS)
    if north is None or y_step is None or west is None or x_step is None:
        return None
    if code := number(attrs, "EPSG", path):
        crs = pyproj.CRS.from_epsg(int(code))
    elif zone := re.fullmatch(r"(\d+) ?([NS])", attrs.get("UTM_ZONE", "").upper()):
        crs = pyproj.CRS.from_epsg({"N": 32600, "S": 32700}[zone[2]] + int(zone[1]))
    elif attrs.get("Y_UNIT", "degrees").lower().startswith("deg") and abs(north) <= 90:
        crs = pyproj.CRS.from_epsg(4326)
    else:
        raise TropoError(f"{path} is projected, but has no EPSG. Set it, with add_attribute.py.")
    # For MintPy, Y_FIRST and X_FIRST are the outer corner of the first pixel.
    rows, columns = (np.arange(size) + 0.5 for size in shape)
    return MapGrid(north + y_step * rows, west + x_step * columns, crs)


def pixel_pair(attrs: dict[str, str], pattern: str, path: Path) -> tuple[int, int] | None:
    """The row and the column in two attributes such as ``REF_{}``, if the file has both."""
    row, column = (number(attrs, pattern.format(axis), path) for axis in "YX")
    return None if row is None or column is None else (int(row), int(column))


def removed_model(path: Path, attrs: dict[str, str]) -> str | None:
    """The tropospheric correction that a file has had, if anything records one."""
    if CORRECTION_ATTR in attrs:
        return attrs[CORRECTION_ATTR]
    chosen = attrs.get(f"{_SETTING}weatherModel", "auto")
    models = MODELS if chosen == "auto" else f"{MODELS}|{re.escape(chosen)}"
    # Each step appends its name to that of its input, which it records as FILE_PATH.
    for name in (path.name, Path(attrs.get("FILE_PATH", "")).name):
        steps = re.sub(r"(?i)^.*?(timeseries|ifgramStack)|\.\w+$", "", name)
        steps = re.sub(r"(?i)(no|pre|before|without)[_-]?(trop|ERA|GACOS)", "", steps)
        if found := re.search(rf"(?i)[_.-]({models})(?:[_.-]|$)", steps):
            return f"{found[1]}, by MintPy"
    method = attrs.get(f"{_SETTING}method")
    if method is None and f"{_SETTING}polyOrder" in attrs:
        return "tropHgt, by MintPy"
    # Every file of a run may carry its settings, but only the .he5 comes after all its steps.
    if attrs.get("FILE_TYPE") == "HDFEOS" or path.suffix == ".he5":
        for stated in (method, attrs.get("atmos_correct_method")):
            if stated and stated.lower() not in ("no", "false", "unknown"):
                return f"{stated}, by MintPy"
    return None

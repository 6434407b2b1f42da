"""What a reader of the scores has to know about each cube."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.epochs import DATE_ONLY, SAME_ACQUISITION, is_date_only
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.validation.verdict import counted, fitted_sites

_LONG_CARRY = 300.0  # m: from here on, the carry's error shows in a good model's score


def check_time_of_day(cube: xr.Dataset, gnss: pd.DataFrame) -> list[str]:
    """Dates alone must not pass for midnight: the delay changes by centimetres in a day."""
    remedy = (
        "Give the time of the pass in UTC: open_gacos(..., time_of_day='19:40'), or "
        "ds.assign_coords(time=ds.time.values + pd.Timedelta('19:40:00'))."
    )
    if not is_date_only(cube.indexes["time"]):
        return []
    if DATE_ONLY.items() <= cube["time"].attrs.items():
        raise TropoError(f"The cube has dates but no time of day to read GNSS at. {remedy}")
    computed = str(cube.attrs.get("source")).startswith("xr_tropo")
    if computed and "resampling" not in cube.attrs:
        return []
    note = "Every time of the cube is midnight, so GNSS was read at 00:00 UTC."
    if not is_date_only(pd.DatetimeIndex(gnss["time"])):
        warn(f"{note} If those are dates alone, the result is wrong. {remedy}")
    return [note]


def remarks(cube: xr.Dataset, rows: pd.DataFrame, offsets: np.ndarray) -> list[str]:
    """Remarks on a cube, given its residual table and its times less those GNSS was read at."""
    found, stations = [], rows["station"].unique()

    def some(names: list[str]) -> str:
        return f"{len(names):,} of {counted(len(stations), 'site')} ({listing(names, 5)})"

    if reused := fitted_sites(cube.attrs, stations):
        found.append(f"fitted to {some(reused)}, so the scores are too good.")
    if "carry" not in rows:
        found.append(
            "no elevation, so compared as it is, not carried to the antennas' height. Each 100 m "
            "between its ground and an antenna adds about 30 mm to a residual."
        )
    elif far := list(rows.loc[rows["carry"].abs() > _LONG_CARRY, "station"].unique()):
        found.append(
            f"carried over {_LONG_CARRY:.0f} m in height at {some(far)}, which can cost 1 to 2 mm "
            "for each 100 m. A finer DEM avoids that."
        )
    apart = pd.Timedelta(np.abs(offsets).max())
    if DATE_ONLY.items() <= cube["time"].attrs.items() or apart > SAME_ACQUISITION:
        found.append("no time of day, so matched by date and taken to be for the same pass.")
    elif (minutes := apart.total_seconds() / 60) >= 1:
        found.append(f"for times up to {minutes:.0f} min from those at which GNSS was read.")
    return found

"""What a reader of the scores has to know about each cube."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import SAME_ACQUISITION, lacks_clock
from xr_tropo.errors import listing
from xr_tropo.validation.verdict import counted, fitted_sites

_LONG_CARRY = 300.0  # m: from here on, the carry's error shows in a good model's score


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
    if lacks_clock(cube["time"]) or apart > SAME_ACQUISITION:
        found.append("no time of day, so matched by date and taken to be for the same pass.")
    elif (minutes := apart.total_seconds() / 60) >= 1:
        found.append(f"for times up to {minutes:.0f} min from those at which GNSS was read.")
    return found

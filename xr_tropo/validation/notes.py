"""What a reader of the scores has to know about each cube."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import SAME_ACQUISITION, lacks_clock
from xr_tropo.errors import listing
from xr_tropo.reporting.text import counted
from xr_tropo.validation.verdict import fitted_sites

_LONG_CARRY = 300.0  # m: from here on, the carry's error shows in a good model's score


def remarks(cube: xr.Dataset, rows: pd.DataFrame, offsets: np.ndarray) -> list[str]:
    """Remarks on a cube, given its residual table and its times less those GNSS was read at."""
    found, stations = [], rows["station"].unique()

    def some(names: list[str]) -> str:
        return f"{len(names):,} of {counted(len(stations), 'site')} ({listing(names, 5)})"

    if reused := fitted_sites(cube.attrs, stations):
        found.append(f"the delay was fitted to {some(reused)}, so the scores are too good.")
    if "carry" not in rows:
        found.append(
            "no elevation is given, so the delay is not adjusted to the height of the antennas. "
            "Each 100 m between the ground and an antenna adds about 30 mm to a residual."
        )
    elif far := list(rows.loc[rows["carry"].abs() > _LONG_CARRY, "station"].unique()):
        found.append(
            f"the delay is carried over {_LONG_CARRY:.0f} m up or down to the antenna at "
            f"{some(far)}. That can add 1 to 2 mm of error for each 100 m. A finer DEM avoids it."
        )
    apart = pd.Timedelta(np.abs(offsets).max())
    if lacks_clock(cube["time"]) or apart > SAME_ACQUISITION:
        found.append("no time of day is given, so the delay is matched by date.")
    elif (minutes := apart.total_seconds() / 60) >= 1:
        found.append(f"the times are up to {minutes:.0f} min from those at which GNSS was read.")
    return found

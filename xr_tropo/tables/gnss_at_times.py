"""GNSS delays at the acquisition times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xr_tropo.datasets.times import interpolate_series

# Vapour moves the delay by about 5 mm in an hour, so a longer outage is not bridged.
LONGEST_GAP = pd.Timedelta(hours=1)
# Some centres estimate the delay as straight lines between nodes this far apart.
COARSEST_SAMPLING = pd.Timedelta(hours=2)
# A daily file ends one sample short of midnight.
REACH = pd.Timedelta(minutes=15)
GNSS_RULE = (
    "GNSS is interpolated linearly between readings up to 1 h apart (2 h in a series sampled so), "
    "or else taken from the nearest within 15 min."
)
NO_GNSS = "no GNSS reading near this time"


class GnssAtTimes(NamedTuple):
    """`sites` has lat, lon and elevation by station; `ztd` and `sigma` are time × station."""

    sites: pd.DataFrame
    ztd: pd.DataFrame
    sigma: pd.DataFrame


def gnss_at(table: pd.DataFrame, times: pd.DatetimeIndex) -> GnssAtTimes:
    """Bring a table from `gnss_table` to `times` by `GNSS_RULE`; NaN where that fails."""
    by_station = table.groupby("station", sort=True, observed=True)
    sites = by_station[["lat", "lon", "elevation"]].first()
    known = table["time"].to_numpy()
    series = table[["ztd", "sigma"]].to_numpy(float).T
    values = np.empty((2, len(times), len(sites)))
    for n, rows in enumerate(map(by_station.indices.get, sites.index)):
        gap = _longest_gap(known[rows])
        for out, column in zip(values, series, strict=True):
            out[:, n] = interpolate_series(known[rows], column[rows], times.values, gap, REACH)
    ztd, sigma = (pd.DataFrame(each, times, sites.index) for each in values)
    return GnssAtTimes(sites, ztd, sigma)


def _longest_gap(known: np.ndarray) -> pd.Timedelta:
    steps = np.diff(known)
    coarse = steps.size > 1 and steps.min() > LONGEST_GAP
    return COARSEST_SAMPLING if coarse else LONGEST_GAP

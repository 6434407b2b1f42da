"""The times of a stack, from dates and whatever is known of the time of day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import DATE_ONLY, SAME_ACQUISITION
from xr_tropo.datasets.stack import pair_labels
from xr_tropo.datasets.times import to_utc
from xr_tropo.errors import TropoError, listing, warn

_DAY = pd.Timedelta(days=1)
# A track repeats to within seconds; Sentinel-1 flies the next one 8 minutes earlier or later.
_SAME_TRACK = pd.Timedelta(minutes=4)


def is_one_track(times: pd.DatetimeIndex) -> bool:
    """Whether the times of day are those of one track, which has one viewing geometry."""
    offsets = (times - times[0] + _DAY / 2) % _DAY
    return bool(offsets.max() - offsets.min() <= _SAME_TRACK)


def with_clock(
    stamps: Sequence[pd.Timestamp], timed: Sequence[bool], clock: pd.Timedelta | None
) -> tuple[pd.DatetimeIndex, dict[str, str]]:
    """Full times from `stamps` of which some are dates alone, and the attributes for them."""
    times, known = to_utc(pd.DatetimeIndex(stamps)), np.array(timed)
    if clock is None and not known.any():
        return times, DATE_ONLY
    if clock is None and not known.all():
        lacking = listing(times[~known].unique().strftime("%Y-%m-%d"))
        if not is_one_track(times[known]):
            raise TropoError(f"No time of day for {lacking}. Pass it, as in time_of_day='19:40'.")
        warn(f"Some files of {lacking} have no time of day, so that of the others is used.")
        clock = times[known][0] - times[known][0].normalize()
    if clock is not None:
        times = times.where(known, times + clock)
    # Products stamp one acquisition seconds apart, and it must count once.
    distinct = times.unique().sort_values()
    firsts = distinct[np.append(True, np.diff(distinct) > SAME_ACQUISITION)]
    return firsts[firsts.searchsorted(times, "right") - 1].floor("s"), {}


def pair_coords(times: pd.DatetimeIndex, attrs: dict[str, str]) -> dict[str, xr.Variable]:
    """The coordinates of pairs, from the reference and secondary time of each in turn."""
    reference, secondary = times[::2], times[1::2]
    return {
        "pair": xr.Variable("pair", np.array(pair_labels(reference, secondary), object)),
        "reference_time": xr.Variable("pair", reference.values, attrs),
        "secondary_time": xr.Variable("pair", secondary.values, attrs),
    }

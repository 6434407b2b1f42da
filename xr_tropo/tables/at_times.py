"""Interpolating weather readings to the acquisition times."""

from collections.abc import Sequence

import pandas as pd

from xr_tropo.datasets.times import check_lacking, interpolate_table, name_times

# SYNOP stations report every 3 h, so this bridges one lost report and no more.
LONGEST_GAP = pd.Timedelta(hours=6)


def readings_at(
    table: pd.DataFrame, columns: Sequence[str], times: pd.DatetimeIndex, missing: str
) -> dict[str, pd.DataFrame]:
    """Interpolate `columns` linearly in time: a time × station frame for each.

    A station whose bracketing readings are over 6 h apart is NaN at that time. A time at which
    some column has no station at all is an error, unless `missing` is ``"nan"``.
    """
    readings = interpolate_table(table, columns, times, LONGEST_GAP)
    first, last = (name_times(time) for time in table["time"].agg(["min", "max"]))
    for column, frame in readings.items():
        quantity = column.replace("_", " ")
        check_lacking(
            times[frame.isna().all(axis=1)],
            missing,
            f"No station has {quantity} readings (at most 6 h apart) before and after",
            f"The table runs from {first} to {last}. Add readings for those times",
        )
    return readings


def station_positions(table: pd.DataFrame) -> pd.DataFrame:
    """`lat`, `lon` and `elevation` of each station, sorted as `readings_at` sorts them."""
    return table.groupby("station", sort=True)[["lat", "lon", "elevation"]].first()

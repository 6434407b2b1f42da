"""The time axis of a Dataset, and which of its epochs serve an acquisition."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.provenance import DIGESTS_ATTR, digests_of, encode_digests
from xr_tropo.datasets.times import (
    acquisition_times,
    check_lacking,
    name_times,
    to_utc,
)
from xr_tropo.errors import TropoError, listing, warn

# Products of one pass differ by minutes in their time stamps; the next pass is 100 minutes later.
SAME_ACQUISITION = pd.Timedelta(minutes=30)

# Marks a time coordinate that holds dates alone, which must not be taken for midnight.
DATE_ONLY = {"time_of_day": "unknown"}
BARE_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")


def full_times(time: Any) -> pd.DatetimeIndex:
    """Acquisitions for which weather is to be looked up, which a date alone does not tell."""
    if DATE_ONLY.items() <= getattr(time, "attrs", {}).items():
        raise TropoError(
            "These times are dates alone, and the weather at midnight is not that of the pass. "
            "Open their files with time_of_day='19:40' (UTC)."
        )
    times = acquisition_times(time)
    written = time if isinstance(time, list | tuple) else [time]
    if dates := [
        each
        for each in written
        if isinstance(each, str | dt.date) and BARE_DATE.fullmatch(str(each))
    ]:
        warn(
            f"No time of day in {listing(dates, 3)}, so 00:00 UTC is used. Add that of the pass, "
            "as in '2021-04-11T19:40'."
        )
    return times


def with_time_axis(ds: xr.Dataset) -> xr.Dataset:
    """The same Dataset with a dimension ``time``, in naive UTC."""
    # In a forecast, `time` is when it started and `valid_time` what it is for.
    name = next((name for name in ("valid_time", "time") if name in ds.variables), None)
    if name == "valid_time" and ds[name].ndim == 2:
        ds = ds.stack(epoch=ds[name].dims, create_index=False)
    if name is None or ds[name].ndim > 1:
        raise TropoError(
            f"The Dataset needs one 'time' coordinate (it has {listing(ds.coords) or 'none'}). "
            "Assign one, in UTC."
        )
    stamps = ds[name].variable
    if stamps.dtype.kind in "iuf":
        raise TropoError(f"{name!r} holds numbers, not times. Decode it, with xarray.decode_cf.")
    if not stamps.ndim and ds.sizes.get("time") == 1:  # a forecast after expand_dims("time")
        stamps = stamps.set_dims("time")
    if not stamps.size:
        raise TropoError(
            "The Dataset is empty: it holds no times. Check the selection that made it."
        )
    ds = ds.drop_vars(["valid_time", "time"], errors="ignore")
    if not stamps.ndim:
        ds = ds.assign({key: ds[key].expand_dims("time") for key in ds.data_vars if _varies(key)})
    elif stamps.dims[0] != "time":
        ds = ds.rename_dims({stamps.dims[0]: "time"})
    values = stamps.values if stamps.dtype.kind == "M" else [str(t) for t in stamps.values.flat]
    return ds.assign_coords(time=("time", to_utc(values).values, stamps.attrs))


def _varies(name: object) -> bool:
    return name not in ("elevation", "ellipsoidal_height", "lat", "lon", "spatial_ref", "crs")


def is_date_only(times: pd.DatetimeIndex) -> bool:
    """Whether every time is midnight, as when a product records no time of day."""
    return bool((times == times.normalize()).all())


def match_times(
    available: pd.DatetimeIndex, wanted: pd.DatetimeIndex, by_date: bool = False
) -> np.ndarray:
    """For each wanted time, the position of the same acquisition in `available`, or -1.

    That is the nearest within `SAME_ACQUISITION`, or if `by_date` the only one on the same day.
    """
    refuse_duplicates(available)
    if by_date:
        same_day = wanted.normalize().values[:, None] == available.normalize().values
        return np.where(same_day.sum(axis=1) == 1, same_day.argmax(axis=1), -1)
    apart = np.abs(wanted.values[:, None] - available.values)
    return np.where(apart.min(axis=1) <= SAME_ACQUISITION, apart.argmin(axis=1), -1)


def select_times(cube: xr.Dataset, times: pd.DatetimeIndex | None, missing: str) -> xr.Dataset:
    """A cube of delays at the acquisitions `times`. Delays are never interpolated in time."""
    cube = with_time_axis(cube)
    if times is None:
        return cube
    available = cube.indexes["time"]
    undated = DATE_ONLY.items() <= cube["time"].attrs.items()
    found = match_times(available, times, by_date=undated)
    if (found < 0).all() and not undated and is_date_only(available) != is_date_only(times):
        found = match_times(available, times, by_date=True)
        if (found >= 0).any():
            warn(
                "The delays were matched to the acquisitions by date, as one side has no time of "
                "day. Check that they are for the same pass."
            )
    check_lacking(
        times[found < 0],
        missing,
        "The source has no delay for",
        f"It has {name_times(available)}. Add the others",
    )
    marks = DATE_ONLY if undated and is_date_only(times) else {}
    selected = cube.isel(time=np.maximum(found, 0))
    selected = selected.assign_coords(time=("time", times.values, marks))
    digests = np.array(digests_of(cube))[found].tolist()
    if all(digests):
        selected = selected.assign_attrs({DIGESTS_ATTR: encode_digests(times, digests)})
    if (found >= 0).all():
        return selected
    present = xr.DataArray(found >= 0, dims="time")
    return selected.assign({k: v.where(present) for k, v in selected.items() if "time" in v.dims})


def refuse_duplicates(times: pd.DatetimeIndex) -> None:
    if times.has_duplicates:
        twice = name_times(times[times.duplicated()].unique())
        raise TropoError(f"The source holds {twice} more than once. Use drop_duplicates('time').")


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

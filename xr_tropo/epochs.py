"""The time axis of a Dataset, and which of its epochs serve an acquisition."""

import datetime as dt
import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.provenance import DIGESTS_ATTR, digests_of, encode_digests
from xr_tropo.times import acquisition_times, check_lacking, interpolate_series, name_times, to_utc

# Products of one pass differ by minutes in their time stamps; the next pass is 100 minutes later.
SAME_ACQUISITION = pd.Timedelta(minutes=30)

# Marks a time coordinate that holds dates alone, which must not be taken for midnight.
DATE_ONLY = {"time_of_day": "unknown"}
BARE_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")

_LONGEST_STEP = pd.Timedelta(hours=6)  # the coarsest usual output of a weather model
_NEAREST_REACH = pd.Timedelta(hours=1)  # people download the one hour closest to each pass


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


@dataclass(frozen=True)
class Epochs:
    """For each of `times`, the epochs of the weather before and after it, and the later's weight.

    `before` and `after` are positions in `available`. A time with no weather has a weight of NaN.
    """

    times: pd.DatetimeIndex
    available: pd.DatetimeIndex
    before: np.ndarray
    after: np.ndarray
    weight: np.ndarray

    @classmethod
    def locate(
        cls, available: pd.DatetimeIndex, times: pd.DatetimeIndex | None, missing: str
    ) -> "Epochs":
        """Linear between epochs up to 6 h apart, else the nearest within 1 h.

        A time that has neither is an error unless `missing` is ``"nan"``. Without `times`, the
        weather's own.
        """
        _refuse_duplicates(available)
        times = available if times is None else times
        order = np.argsort(available.values)
        ranks = np.arange(order.size, dtype=float)
        rank = interpolate_series(
            available.values[order], ranks, times.values, _LONGEST_STEP, _NEAREST_REACH
        )
        check_lacking(
            times[np.isnan(rank)],
            missing,
            "The weather has no epoch within 1 h, nor two at most 6 h apart, around",
            f"It runs from {name_times(available.min())} to {name_times(available.max())}. "
            "Download those hours",
        )
        before, after = (
            order[np.nan_to_num(each).astype(int)] for each in (np.floor(rank), np.ceil(rank))
        )
        return cls(times, available, before, after, rank - np.floor(rank))

    @property
    def count(self) -> int:
        """How many epochs there are."""
        return len(self.available)

    @property
    def attrs(self) -> dict[str, str]:
        """The record of what stood in for each time that is not itself an epoch."""
        record = {}
        pairs = self.available[self.before], self.available[self.after]
        for time, before, after, weight in zip(self.times, *pairs, self.weight, strict=True):
            if before != time and np.isfinite(weight):
                how = "nearest" if before == after else f"linear between {before.isoformat()} and"
                record[time.isoformat()] = f"{how} {after.isoformat()}"
        return {"weather_epochs": json.dumps(record)}

    def at(self, block: slice) -> "Epochs":
        """For some of the times."""
        parts = (each[block] for each in (self.before, self.after, self.weight))
        return Epochs(self.times[block], self.available, *parts)

    def alone(self) -> tuple[np.ndarray, "Epochs"]:
        """The positions of the epochs that are used, and the same among those alone."""
        used, ranks = np.unique([self.before, self.after], return_inverse=True)
        before, after = ranks.reshape(2, -1)
        return used, Epochs(self.times, self.available[used], before, after, self.weight)

    def blend(self, field: Any) -> Any:
        """An array that has the epochs along its first axis, at the times."""
        in_order = np.array_equal(self.before, np.arange(len(field)))
        before = field if in_order else field[self.before]
        if not self.weight.any():
            return before
        share = self.weight.astype(field.dtype).reshape(-1, *[1] * (field.ndim - 1))
        return before + (field[self.after] - before) * share


def is_date_only(times: pd.DatetimeIndex) -> bool:
    """Whether every time is midnight, as when a product records no time of day."""
    return bool((times == times.normalize()).all())


def match_times(
    available: pd.DatetimeIndex, wanted: pd.DatetimeIndex, by_date: bool = False
) -> np.ndarray:
    """For each wanted time, the position of the same acquisition in `available`, or -1.

    That is the nearest within `SAME_ACQUISITION`, or if `by_date` the only one on the same day.
    """
    _refuse_duplicates(available)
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


def _refuse_duplicates(times: pd.DatetimeIndex) -> None:
    if times.has_duplicates:
        twice = name_times(times[times.duplicated()].unique())
        raise TropoError(f"The source holds {twice} more than once. Use drop_duplicates('time').")

"""The epochs of a weather model that serve each acquisition, and their weights."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xr_tropo.datasets.acquisitions import refuse_duplicates
from xr_tropo.datasets.times import check_lacking, interpolate_series, name_times

LONGEST_STEP = pd.Timedelta(hours=6)  # the coarsest usual output of a weather model
_NEAREST_REACH = pd.Timedelta(hours=1)  # people download the one hour closest to each pass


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
        refuse_duplicates(available)
        times = available if times is None else times
        order = np.argsort(available.values)
        ranks = np.arange(order.size, dtype=float)
        rank = interpolate_series(
            available.values[order], ranks, times.values, LONGEST_STEP, _NEAREST_REACH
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

"""A stack: the phase of pairs or the displacement of dates, and when each was acquired."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import DATE_ONLY, SAME_ACQUISITION, is_date_only
from xr_tropo.datasets.times import to_utc
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.parallel.graphs import cluster_client
from xr_tropo.units import decoded

CORRECTION_ATTR = "tropo_correction"  # on the corrected variable: the model that was removed


class Stack:
    """A Dataset of interferograms or a time series, seen as differences between two times.

    Attributes
    ----------
    name : {"phase", "displacement"}
    dim : Hashable
        The dimension of the layers: pairs, or the dates of a series.
    values : xarray.Variable
        The layers, `dim` first even if the Dataset holds a single one, with NaN for no data.
    reference, secondary : pandas.DatetimeIndex
        The two times of each layer.
    date_only : bool
        Whether those are dates whose time of day is unknown.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds
        self.name = _measurement(ds)
        acquisitions = _acquisitions(ds, self.name == "displacement")
        if acquisitions is None:
            raise TropoError(
                "The stack has no times. Give 'phase' a 'reference_time' and a 'secondary_time' "
                "for each pair, or 'displacement' a 'time' (UTC)."
            )
        self.reference, self.secondary, self.date_only = acquisitions
        stamps = ds["time" if self.is_series else "secondary_time"]
        self.dim: Hashable = next(iter(stamps.dims), "time" if self.is_series else "pair")
        if stamps.ndim and self.dim not in ds[self.name].dims:
            raise TropoError(f"{self.name!r} lacks the dimension {self.dim!r} of its times.")
        self.values = self.layers(self.name)

    @property
    def is_series(self) -> bool:
        """Whether this is displacement since one date, as opposed to the phase of pairs."""
        return self.name == "displacement"

    @property
    def is_wrapped(self) -> bool:
        """Whether the phase is known only to a multiple of 2π."""
        marked = str(self.attr("wrapped")).lower() in ("1", "true")
        return not self.is_series and (marked or self.values.dtype.kind == "c")

    @property
    def lacks_clock(self) -> bool:
        """Whether the times are marked as dates alone, and do not merely fall on midnight."""
        stamps = self.ds["time" if self.is_series else "secondary_time"]
        return self.date_only and DATE_ONLY.items() <= stamps.attrs.items()

    @property
    def labels(self) -> list[str]:
        """``YYYYMMDD_YYYYMMDD`` for each pair, or ``YYYYMMDD`` for each date of a series."""
        if self.is_series:
            return time_labels(self.secondary)
        return pair_labels(self.reference, self.secondary)

    def attr(self, *names: str) -> Any:
        """The first of these attributes that the measurement or the Dataset has, or None."""
        return _attr(self.ds, self.name, *names)

    def layers(self, name: Hashable) -> xr.Variable:
        """A variable of the stack with `dim` first."""
        variable = decoded(self.ds[name])
        if self.dim not in variable.dims:
            return variable.set_dims((self.dim, *variable.dims))
        return variable.transpose(self.dim, ...)


def corrected_stack(ds: xr.Dataset) -> Stack:
    """A stack that `correct` has returned."""
    if "screen" not in ds:
        raise TropoError(
            "This stack has no 'screen'. Use the result of stack.tropo.correct(delay)."
        )
    return Stack(ds)


def stack_times(ds: xr.Dataset) -> tuple[pd.DatetimeIndex, bool] | None:
    """The acquisitions of a stack, and whether they are dates alone; None for other Datasets."""
    acquisitions = _acquisitions(ds, "displacement" in ds and "reference_time" not in ds)
    if acquisitions is None:
        return None
    reference, secondary, date_only = acquisitions
    return to_utc(np.union1d(reference, secondary)), date_only


def time_labels(times: pd.DatetimeIndex) -> list[str]:
    """``YYYYMMDD``, with the time as well if a day has two acquisitions."""
    by_day = times.to_series().groupby(times.normalize())
    crowded = (by_day.max() - by_day.min() > SAME_ACQUISITION).any()
    return list(times.strftime("%Y%m%dT%H%M%S" if crowded else "%Y%m%d"))


def pair_labels(reference: pd.DatetimeIndex, secondary: pd.DatetimeIndex) -> list[str]:
    """The two `time_labels` of each pair, joined by an underscore."""
    both = time_labels(reference.append(secondary))
    return [f"{a}_{b}" for a, b in zip(both[: len(reference)], both[len(reference) :], strict=True)]


def wrap(phase: Any) -> Any:
    """Phase brought into [-π, π)."""
    return (phase + np.pi) % (2 * np.pi) - np.pi


def angle(values: np.ndarray) -> np.ndarray:
    """The phase of complex values, of which 0 is no data. Real ones are phase already."""
    return np.where(values == 0, np.nan, np.angle(values)) if np.iscomplexobj(values) else values


def warn_if_wrapped(spans: np.ndarray) -> None:
    """Phase that fills one turn and no more, in every pair, is all but certainly wrapped."""
    spans = spans[np.isfinite(spans)]
    if spans.size and spans.max() > 6.25 and (spans < 2 * np.pi + 1e-4).all():
        warn(
            "This phase looks wrapped, but is taken as unwrapped. Pass wrapped=True (or False) to "
            "correct."
        )


def _measurement(ds: xr.Dataset) -> str:
    found = [name for name in ("phase", "displacement") if name in ds]
    if not found:
        raise TropoError(
            f"The Dataset is no stack (it holds {listing(ds.data_vars) or 'nothing'}). It needs "
            "'phase' in radians or 'displacement' in metres, as from open_interferograms."
        )
    if len(found) > 1:
        raise TropoError(
            "The Dataset holds both 'phase' and 'displacement'. Take one at a time, with drop_vars."
        )
    return found[0]


def _attr(ds: xr.Dataset, variable: str, *names: str) -> Any:
    attrs = ds.attrs | ds[variable].attrs
    return next((attrs[name] for name in names if name in attrs), None)


def _acquisitions(
    ds: xr.Dataset, series: bool
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, bool] | None:
    names = ["time"] if series else ["reference_time", "secondary_time"]
    if any(name not in ds.variables for name in names):
        return None
    # Dataset.chunk and open_zarr leave even these few times lazy. They are not worth starting a
    # pool for, but on a cluster they may be in its memory.
    scheduler = None if cluster_client() else "sync"
    stamps = xr.broadcast(
        *(ds[name].reset_coords(drop=True).compute(scheduler=scheduler) for name in names)
    )
    reference, secondary = (to_utc(np.ravel(stamps[n].values)) for n in (0, -1))
    if stamps[0].ndim > 1 or secondary.empty or reference.hasnans or secondary.hasnans:
        raise TropoError(
            f"{listing(map(repr, names))} must give a time for each layer of the stack, and the "
            "stack must have at least one. Fill in or drop the layers that lack it."
        )
    if series:
        reference = to_utc([_reference_date(ds, secondary)]).repeat(len(secondary))
    return reference, secondary, is_date_only(secondary) and is_date_only(reference)


def _reference_date(ds: xr.Dataset, times: pd.DatetimeIndex) -> pd.Timestamp:
    """The time at which a series is zero: the one that it states, or else its first."""
    stated = _attr(ds, "displacement", "reference_date", "REF_DATE")
    if stated is None:
        return times.min()
    time = to_utc(str(stated))[0]
    if time != time.normalize():
        return time
    # A date alone means that day's pass, even if the series has since been cut to other dates.
    nearest = times[np.abs(times.normalize() - time).argmin()]
    return time + (nearest - nearest.normalize())

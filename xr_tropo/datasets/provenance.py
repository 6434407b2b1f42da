"""Fingerprints of the inputs behind each date, which keep a store from mixing two runs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.times import name_times
from xr_tropo.errors import TropoError

DIGESTS_ATTR = "input_digests"


FORMAT_VERSION = 1
FORMAT = "xr_tropo_format"
STATUS = "xr_tropo_status"
FINISHED = "xr_tropo_finished"  # in an unfinished store, the dates that are whole
Attrs = Mapping[Any, Any]


def digest(*parts: object) -> str:
    """A short fingerprint of strings, numbers and arrays, the same in every process."""
    state = hashlib.sha256()
    for part in parts:
        array = np.asarray(part)
        if array.dtype.kind in "fiub":
            # Rounded, and NaN made one, so that a last bit of arithmetic is not another input.
            state.update(np.nan_to_num(array.astype("<f4"), nan=np.inf).tobytes())
        else:
            state.update(repr(array.tolist()).encode())
    return state.hexdigest()[:12]


def encode_digests(times: pd.DatetimeIndex, digests: Sequence[str]) -> str:
    """The value of `DIGESTS_ATTR`: keyed by time, so that it survives a selection of dates."""
    return json.dumps({time.isoformat(): each for time, each in zip(times, digests, strict=True)})


def digests_of(cube: xr.Dataset) -> list[str | None]:
    """The digest of each time of a cube; None where it has none on record."""
    recorded = json.loads(cube.attrs.get(DIGESTS_ATTR, "{}"))
    return [recorded.get(time.isoformat()) for time in cube.indexes["time"]]


def require_complete(ds: xr.Dataset) -> None:
    """Refuse a Dataset that may hold the gaps of an unfinished store."""
    require_known_format(ds.attrs)
    if is_complete(ds.attrs):
        return
    remedy = "Repeat the to_zarr call that was interrupted, then open the store again."
    if "time" not in ds.coords or ds["time"].dtype.kind != "M":
        raise TropoError(f"These data are from an unfinished store. {remedy}")
    times = pd.DatetimeIndex(np.ravel(ds["time"]))
    lacking = times[~are_finished(ds.attrs, times)]
    if len(lacking):
        raise TropoError(
            f"These delays are from an unfinished store, which is incomplete for "
            f"{name_times(lacking)}. {remedy}"
        )


def require_known_format(attrs: Attrs) -> None:
    """Refuse a store from a later release, whose arrays may mean something else."""
    if attrs.get(FORMAT, FORMAT_VERSION) != FORMAT_VERSION:
        raise TropoError(
            f"The store is in format {attrs[FORMAT]}, and this release knows format "
            f"{FORMAT_VERSION}. Upgrade it: pip install -U xr_tropo."
        )


def is_complete(attrs: Attrs) -> bool:
    """Whether the last write ran to its end; true as well of data that are from no store."""
    return attrs.get(STATUS, "complete") == "complete"


def are_finished(attrs: Attrs, times: pd.DatetimeIndex) -> np.ndarray:
    """Which of `times` a write that ran to its end has stored."""
    if is_complete(attrs):
        return np.ones(len(times), bool)
    finished = set(json.loads(attrs.get(FINISHED, "[]")))
    return np.array([time.isoformat() in finished for time in times], bool)

"""The attributes of a store: its own marks, and what becomes of those of the cube."""

import json
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.errors import TropoError
from xr_tropo.provenance import DIGESTS_ATTR, digest
from xr_tropo.times import name_times

FORMAT_VERSION = 1

FORMAT = "xr_tropo_format"
STATUS = "xr_tropo_status"
FINISHED = "xr_tropo_finished"  # in an unfinished store, the dates that are whole
RUN = "xr_tropo_run"  # in an unfinished store, which call was writing
DEBRIS = "xr_tropo_debris"  # while a store is being set up, the arrays that may lie about

_MARKS = "xr_tropo_*"
_FITTED = "fitted_*"
# JSON that grows with the dates.
_RECORDS = (DIGESTS_ATTR, "gnss_sites", "weather_epochs", "*_left_out", _FITTED)
_NOT_SETTINGS = (*_RECORDS, _MARKS, "source", "history", "Conventions")

Attrs = Mapping[Any, Any]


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


def unfinished(finished: pd.DatetimeIndex, run: str = "") -> dict[str, Any]:
    """The marks of a store that is being written."""
    dates = json.dumps([time.isoformat() for time in finished])
    return {FORMAT: FORMAT_VERSION, STATUS: "unfinished", FINISHED: dates, RUN: run}


def completed(attrs: Attrs) -> dict[str, Any]:
    """The same attributes, for a store whose every chunk is in place."""
    return unmarked(attrs) | {FORMAT: FORMAT_VERSION, STATUS: "complete"}


def unmarked(attrs: Attrs) -> dict[str, Any]:
    """Attributes as a store would give them back, less the marks of one that they came from."""
    kept = {key: value for key, value in attrs.items() if not _among(key, _MARKS)}
    return json.loads(json.dumps(kept, default=_plain))


def run_id(attrs: Attrs, times: pd.DatetimeIndex) -> str:
    """Names what can shift the delay of a date besides its inputs: the dates fitted with it."""
    return digest(sorted(time.isoformat() for time in times), json.dumps(fitted(attrs)))


def settings(attrs: Attrs) -> dict[str, Any]:
    """The attributes that must be the same for all the dates of a store."""
    return {key: value for key, value in attrs.items() if not _among(key, *_NOT_SETTINGS)}


def fitted(attrs: Attrs) -> dict[str, Any]:
    """What a model has estimated from all its dates together."""
    return {key: attrs[key] for key in sorted(attrs) if _among(key, _FITTED)}


def merged(stored: Attrs, added: Attrs) -> dict[str, Any]:
    """The attributes of a store once a cube is added: records are joined, the rest is kept."""
    attrs = {**added, **unmarked(stored)}
    for key in stored.keys() & added.keys():
        if _among(key, *_RECORDS) and stored[key] != added[key]:
            try:
                joined = _union(json.loads(stored[key]), json.loads(added[key]))
            except (TypeError, ValueError):  # a user's own note under such a name
                continue
            attrs[key] = json.dumps(joined, ensure_ascii=False)
    return attrs


def _union(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _union(old.get(key, value), value) for key, value in new.items()}
    # Names and dates add up; a list of numbers is one value, such as a position.
    if isinstance(old, list) and all(isinstance(item, str) for item in (*old, *new)):
        return sorted({*old, *new})
    return old


def _among(key: object, *patterns: str) -> bool:
    return any(fnmatchcase(str(key), pattern) for pattern in patterns)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mMcS":
        return value.tolist()
    raise TropoError(
        f"An attribute holds {value!r}, which Zarr cannot store. Make it text or a number."
    )

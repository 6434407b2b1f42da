"""Fingerprints of the inputs behind each date, which keep a store from mixing two runs."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

DIGESTS_ATTR = "input_digests"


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

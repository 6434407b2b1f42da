"""Lengths as other programs store them: in other units, packed, and with codes for no data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo._version import __version__
from xr_tropo.datasets.provenance import DIGESTS_ATTR, encode_digests, require_complete
from xr_tropo.datasets.scene import Geometry, Scene
from xr_tropo.errors import TropoError, listing
from xr_tropo.units import decoded, per_metre

DELAYS = ("ztd", "zhd", "zwd", "ztd_std")

_LONGEST_DELAY = 10.0  # m: zenith delays stay under 3


_LONG_NAMES = {
    "ztd": "zenith total delay",
    "zhd": "zenith hydrostatic delay",
    "zwd": "zenith wet delay",
    "ztd_std": "standard deviation of the zenith total delay",
}


def delay_in_metres(delay: xr.DataArray) -> xr.Variable:
    """Floats in metres. What cannot be a zenith delay is refused; if lazy, when it is computed."""
    values, count = decoded(delay), per_metre(delay)
    values = values if values.dtype.kind == "f" else values.astype(np.float32)
    values = values if count == 1 else values / count
    return xr.apply_ufunc(
        _if_metres, values, str(delay.name), dask="parallelized", output_dtypes=[values.dtype]
    )


def _if_metres(delay: np.ndarray, name: str) -> np.ndarray:
    longest = np.fmax.reduce(delay, axis=None, initial=0)
    if np.isinf(longest):
        longest = np.max(delay, initial=0, where=np.isfinite(delay))
    if longest > _LONGEST_DELAY:
        raise TropoError(
            f"{str(name)!r} reaches {longest:g}, so it is not in metres. Set its attrs['units'] to "
            "'mm' or 'cm', or replace missing-value codes with NaN."
        )
    return delay


def delay_dataset(
    variables: Mapping[str, xr.Variable],
    geometry: Geometry | None,
    times: pd.DatetimeIndex,
    attrs: Mapping[str, Any],
    digests: Sequence[str] | None = None,
) -> xr.Dataset:
    """Dress arrays of delay as a delay Dataset: units, coordinates, CRS and provenance."""
    dressed = {
        name: xr.Variable(each.dims, each.data, {"long_name": _LONG_NAMES[name], "units": "m"})
        for name, each in variables.items()
    }
    if isinstance(geometry, Scene):
        dressed["elevation"] = geometry.elevation.copy(deep=not geometry.elevation.chunks)
    time = xr.Variable("time", times.values, {"standard_name": "time", "long_name": "time (UTC)"})
    cube = geometry.dataset(dressed, time=time) if geometry else xr.Dataset(dressed, {"time": time})
    cube.attrs = {"Conventions": "CF-1.10", "source": f"xr_tropo {__version__}", **attrs}
    if digests is not None:
        cube.attrs[DIGESTS_ATTR] = encode_digests(times, digests)
    return cube


def zenith_metres(delay: xr.Dataset) -> xr.Variable:
    """The ``ztd`` of a finished delay cube, in metres."""
    if "ztd" not in delay:
        raise TropoError(
            f"The Dataset holds no 'ztd' (it has {listing(delay.data_vars) or 'nothing'}). Make a "
            "delay with zenith_delay or open_gacos."
        )
    require_complete(delay)
    return delay_in_metres(delay["ztd"])

"""Lengths as other programs store them: in other units, packed, and with codes for no data."""

import numpy as np
import xarray as xr

from xr_tropo.errors import TropoError

DELAYS = ("ztd", "zhd", "zwd", "ztd_std")

_PER_METRE = {"m": 1, "meter": 1, "metre": 1, "cm": 100, "mm": 1000}
_LONGEST_DELAY = 10.0  # m: zenith delays stay under 3


def decoded(array: xr.DataArray) -> xr.Variable:
    """The bare values, with the fill value and the packing that rioxarray leaves undecoded."""
    variable = array.variable.to_base_variable().copy(deep=False)
    variable.attrs, variable.encoding = {}, {}
    for key in ("_FillValue", "nodata"):
        fill = array.attrs.get(key)
        if fill is not None and not np.isnan(fill):
            variable = variable.where(variable != fill)
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    return variable if (scale, offset) == (1, 0) else variable * scale + offset


def per_metre(array: xr.DataArray) -> float:
    """How many of a length's units make a metre. Without units, it is in metres."""
    units = str(array.attrs.get("units") or "m")
    if (count := _PER_METRE.get(units.lower().removesuffix("s"))) is None:
        raise TropoError(f"{array.name!r} is in {units!r}. Give it in m, cm or mm.")
    return count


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

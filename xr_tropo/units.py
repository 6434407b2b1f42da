"""Units: their spellings and factors, and the codes that stand for no data."""

import numpy as np
import xarray as xr

from xr_tropo.errors import TropoError

_PER_METRE = {"m": 1, "meter": 1, "metre": 1, "cm": 100, "mm": 1000}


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

"""A stack as MintPy's ``timeseries.h5`` or ``ifgramStack.h5``."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import SAME_PASS
from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.stack import CORRECTION_ATTR, Stack
from xr_tropo.errors import TropoError, warn
from xr_tropo.export.layers import (
    coherence_of,
    credit_tag,
    date_labels,
    earlier_first,
    zero_for_no_data,
)
from xr_tropo.export.mintpy_file import as_images, clock, placement, write_file
from xr_tropo.export.mintpy_original import Original
from xr_tropo.insar.correction import wavelength_of
from xr_tropo.physics.constants import SENTINEL_1
from xr_tropo.units import per_metre


def write_stack(ds: xr.Dataset, path: Path) -> None:
    """Write a time series or interferograms."""
    stack = Stack(ds)
    if stack.is_series:
        name, (layers, times, zero) = "timeseries", _series(stack)
        dates = np.array(date_labels(times, ds), "S")
        own = {"FILE_TYPE": name, "UNIT": "m", "REF_DATE": dates[zero].decode()}
    else:
        stack = earlier_first(stack, "MintPy")
        name, layers, times = "unwrapPhase", zero_for_no_data(stack.values), stack.reference
        dates = np.array(date_labels(times.append(stack.secondary), ds), "S").reshape(2, -1).T
        own = {"FILE_TYPE": "ifgramStack", "UNIT": "radian"}
    if len(np.unique(dates, axis=0)) < len(dates):
        raise TropoError("The stack has a date or a pair twice. Keep one of each, with isel.")
    layers, grid = as_images(layers, stack.ds)
    images, shape = {name: layers}, (layers.shape[1], layers.shape[2])
    original, reference = Original.of(stack.ds, dates, shape, grid), _reference(stack, grid)

    attrs: dict[str, Any] = original.attributes(reference) if original else _defaults(stack, grid)
    attrs = ({} if stack.date_only else clock(times)) | attrs | own | placement(shape, grid)
    attrs |= {"START_DATE": min(dates.flat).decode(), "END_DATE": max(dates.flat).decode()}
    if reference:
        attrs |= dict(zip(("REF_Y", "REF_X"), reference, strict=True))
        attrs |= {"REF_LAT": grid.y[reference[0]], "REF_LON": grid.x[reference[1]]} if grid else {}
    if not stack.is_series or stack.attr("wavelength"):
        attrs["WAVELENGTH"] = wavelength_of(stack, None)
    if model := stack.attr(CORRECTION_ATTR):
        attrs[CORRECTION_ATTR] = model
    attrs |= credit_tag(ds)

    bperp = original.bperp() if original else _bperp(stack, times)
    lists = {"date": dates, "bperp": bperp.astype(np.float32)}
    if not stack.is_series:
        kept = stack.ds["in_network"].values if "in_network" in stack.ds else True
        lists["dropIfgram"] = np.full(len(dates), kept, bool)
        if "coherence" in stack.ds:
            images["coherence"] = as_images(coherence_of(stack).fillna(0), stack.ds)[0]
        elif not original:
            warn("The stack has no coherence, so run MintPy's ifgram_inversion.py with -w no.")
    write_file(path, attrs, lists, images)
    if original:
        original.carry_into(path, name)


def _series(stack: Stack) -> tuple[xr.Variable, pd.DatetimeIndex, int]:
    """Metres in order of time, with the date at which they are zero, and its position."""
    zero, times = stack.reference[0], stack.secondary
    if stack.reference.max() - stack.reference.min() > SAME_PASS:
        raise TropoError(
            "MintPy needs one reference date, and that of this series moves. Keep the dates of one "
            "reference with isel, or use to_geotiff."
        )
    layers = stack.values / per_metre(stack.ds["displacement"])
    if abs(times - zero).min() > SAME_PASS:  # MintPy looks for it among the dates
        layers = xr.Variable.concat([layers[:1] * 0, layers], str(stack.dim))
        times = times.insert(0, zero)
    if not times.is_monotonic_increasing:
        layers, times = layers[times.argsort()], times.sort_values()
    return layers, times, int(abs(times - zero).argmin())


def _reference(stack: Stack, grid: MapGrid | None) -> tuple[int, int] | None:
    """The row and column of the stack's reference pixel, if it has one and still holds it."""
    pixel = []
    for dim in "yx":
        at = stack.attr(f"reference_{dim}")
        if at is None or dim not in stack.ds.dims:
            return None
        axis = getattr(grid, dim) if grid else stack.ds[dim].values
        apart = np.abs(axis - at)
        if apart.min() > np.ptp(axis) / axis.size / 2:
            return None
        pixel.append(int(apart.argmin()))
    return pixel[0], pixel[1]


def _defaults(stack: Stack, grid: MapGrid | None) -> dict[str, Any]:
    """What MintPy asks for and a stack does not know. The looks only scale its weights."""
    is_sentinel = np.isclose(stack.attr("wavelength") or 0, SENTINEL_1, rtol=1e-3)
    platform = "Sen" if is_sentinel else "unknown"
    processor = "xr_tropo" if grid else "isce"  # for which MintPy expects latitude and longitude
    return {"PROCESSOR": processor, "PLATFORM": platform, "ALOOKS": 1, "RLOOKS": 1}


def _bperp(stack: Stack, times: pd.DatetimeIndex) -> np.ndarray:
    if "bperp" not in stack.ds.variables or stack.ds["bperp"].dims != (stack.dim,):
        warn(
            "The stack has no perpendicular baselines, so they are written as 0. Turn off MintPy's "
            f"correction of DEM errors, or assign the coordinate bperp({stack.dim}) in metres."
        )
        return np.zeros(len(times))
    known = stack.ds["bperp"].values
    if not stack.is_series:
        return known
    return pd.Series(known, stack.secondary).reindex(times, fill_value=0).to_numpy()

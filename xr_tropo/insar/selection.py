"""Which pixels of a stack are to be trusted: those inside a mask, and coherent enough."""

from typing import Any

import numpy as np
import xarray as xr

from xr_tropo.datasets.stack import Stack
from xr_tropo.errors import TropoError
from xr_tropo.sampling.align import Pixels
from xr_tropo.units import decoded


def used_pixels(
    stack: Stack, pixels: Pixels, mask: Any, min_coherence: float | None
) -> xr.Variable:
    """True where a pixel passes both tests. It has only the dimensions along which it varies."""
    used = xr.Variable((), True)
    if mask is not None:
        given = pixels.labelled(mask, "mask")
        share = (decoded(given).fillna(0) != 0).astype(np.float32)
        used = pixels.put(xr.DataArray(share, given.coords), "mask") > 0.5
    if min_coherence is None:
        return used
    if not 0 <= min_coherence <= 1:
        raise TropoError(f"min_coherence is {min_coherence}. Coherence runs from 0 to 1.")
    if "coherence" not in stack.ds:
        raise TropoError("The stack has no 'coherence'. Add it, or pass mask= instead.")
    coherence = decoded(stack.ds["coherence"])
    in_bytes = stack.ds["coherence"].dtype == np.uint8  # as LiCSAR stores it
    limits = {"least": float(min_coherence), "full": 255 if in_bytes else 1}
    return used & xr.apply_ufunc(
        _coherent, coherence, kwargs=limits, dask="parallelized", output_dtypes=[bool]
    )


def _coherent(coherence: np.ndarray, least: float, full: float) -> np.ndarray:
    if (coherence > 1.5 * full).any():  # resampling can overshoot 1 a little
        raise TropoError(
            f"'coherence' reaches {np.nanmax(coherence):g}. Scale it to run from 0 to 1 (LiCSAR's "
            "runs to 255)."
        )
    return coherence >= least * full

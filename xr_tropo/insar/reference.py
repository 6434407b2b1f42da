"""The reference point of a stack: the pixel at which every layer is zero."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_tropo.errors import TropoError, listing
from xr_tropo.sampling.align import Pixels
from xr_tropo.sampling.locate import nearest_label, nearest_pixel


def locate(reference: Any, pixels: Pixels) -> dict[Hashable, int]:
    """The index of the pixel nearest to a user's reference point."""
    if isinstance(reference, tuple | list | np.ndarray) and len(reference) == 2:
        reference = {"lat": reference[0], "lon": reference[1]}
    keys = set(reference) if isinstance(reference, Mapping) else set()
    if keys == {"lat", "lon"} and pixels.geometry:
        try:
            lat, lon = float(reference["lat"]), float(reference["lon"])
        except (TypeError, ValueError):
            raise TropoError(f"reference={reference!r} is no position. Pass degrees.") from None
        return nearest_pixel(lat, lon, pixels.geometry)
    if keys == set(pixels.dims):
        return {dim: nearest_label(pixels.ds[dim].values, at, dim) for dim, at in reference.items()}
    raise TropoError(
        f"reference={reference!r} names no pixel. Pass a dict with the stack's coordinates "
        f"({listing(pixels.dims)}), or with lat and lon if the stack has a position."
    )


def relative_to(pixel: dict[Hashable, int], layers: xr.Variable, labels: list[str]) -> xr.Variable:
    """Each layer less its value at `pixel`; for complex layers, less its phase there."""
    there = layers.isel(pixel)
    names = xr.Variable(there.dims, np.array(labels))
    there = xr.apply_ufunc(_present, there, names, dask="parallelized", output_dtypes=[there.dtype])
    return layers * (abs(there) / there) if layers.dtype.kind == "c" else layers - there


def _present(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    void = np.isnan(values) | ((values == 0) & np.iscomplexobj(values))
    if void.any():
        raise TropoError(
            f"The reference point has no data or no delay in {listing(labels[void])}. Choose a "
            "pixel that is coherent throughout, or drop those."
        )
    return values

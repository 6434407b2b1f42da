"""The reference point of a stack: the pixel at which every layer is zero."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_tropo.errors import TropoError, listing
from xr_tropo.geodesy import cartesian, wrap_longitude
from xr_tropo.insar.pixels import Pixels
from xr_tropo.sampling.positions import is_geographic, transform
from xr_tropo.sampling.scene import Geometry

_FARTHEST = 2_000.0  # m from the nearest pixel or point: many pixels of any interferogram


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
        return _by_position(lat, lon, pixels.geometry)
    if keys == set(pixels.dims):
        return {dim: _nearest(pixels.ds[dim].values, at, dim) for dim, at in reference.items()}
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


def _by_position(lat: float, lon: float, geometry: Geometry) -> dict[Hashable, int]:
    y, x = geometry.y, geometry.x
    if geometry.is_grid:
        north, east = transform(np.array(lat), np.array(lon), None, geometry.crs)
        if is_geographic(geometry.crs):
            east = wrap_longitude(east, float(x.values[x.size // 2]))
        return {
            axis.dims[0]: _nearest(axis.values, float(at), axis.dims[0])
            for axis, at in ((y, north), (x, east))
        }
    if y.chunks or x.chunks:
        raise TropoError(
            "Finding a reference by lat and lon would read all of the stack's lazy positions. "
            "Load them first (stack.lat.load(); stack.lon.load()), or pass the pixel by "
            f"{listing(geometry.dims)}."
        )
    places = cartesian(*transform(y.values, x.transpose(*y.dims).values, geometry.crs))
    distance = np.nan_to_num(np.linalg.norm(places - cartesian(lat, lon), axis=-1), nan=np.inf)
    if not distance.min() <= _FARTHEST:
        raise TropoError(
            f"The reference point ({lat:g}° N, {lon:g}° E) is {distance.min() / 1000:.0f} km "
            "outside the stack. Check the order of lat and lon."
        )
    return dict(zip(y.dims, map(int, np.unravel_index(distance.argmin(), y.shape)), strict=True))


def _nearest(axis: np.ndarray, at: Any, dim: Hashable) -> int:
    if axis.dtype.kind in "fiu":
        apart = np.abs(axis - float(at))
        inside = apart.min() <= 0.501 * np.abs(np.diff(axis.astype(float))).max(initial=0)
    else:
        apart = axis != at
        inside = not apart.all()
    if not inside:
        raise TropoError(
            f"The reference point ({dim} = {at}) is outside the stack, whose {dim} runs from "
            f"{axis[0]} to {axis[-1]}. Pass reference= with a point inside it."
        )
    return int(apart.argmin())

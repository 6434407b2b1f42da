"""Putting a delay, an incidence or a mask on the pixels of a stack."""

import itertools
from collections.abc import Hashable
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import pyproj
import scipy
import xarray as xr

from xr_tropo.datasets.crs import transform
from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.heights import has_height
from xr_tropo.datasets.scene import Geometry, as_scene, default_chunks, geometry_of
from xr_tropo.errors import TropoError
from xr_tropo.geodesy import cartesian, wrap_longitude
from xr_tropo.sampling.raster import regrid, resample

_AXES = {"lat": "y", "latitude": "y", "lon": "x", "longitude": "x"}
_SAME_PLACE = 1e-4  # degrees, 11 m: well over the rounding of float32, far under any weather
_SAME_POINT = 11.0  # m


class Pixels:
    """The pixels of `layers`, a variable of `ds` whose first dimension is its pairs or dates."""

    def __init__(self, ds: xr.Dataset, layers: xr.Variable) -> None:
        self.ds = ds
        self.layer_dim, self.dims = layers.dims[0], layers.dims[1:]
        self.shape = layers.shape[1:]
        self.chunks = layers.chunks[1:] if layers.chunks else None
        self.geometry = geometry_of(ds)

    def labelled(self, values: Any, what: str) -> xr.DataArray:
        """A user's number, array or DataArray as a DataArray, without any stray ``band``."""
        if isinstance(values, xr.DataArray | xr.Variable):
            array = xr.DataArray(values)
            stray = [d for d, n in array.sizes.items() if n == 1 and d not in self.ds.dims]
            return array.squeeze(stray, drop=True)
        if not isinstance(values, da.Array):
            try:
                values = np.ma.filled(np.ma.asarray(values, float), np.nan)
            except (TypeError, ValueError):
                raise TropoError(
                    f"The {what} is a {type(values).__name__}. Pass a number, an array or a "
                    "DataArray."
                ) from None
        if values.shape not in ((), self.shape):
            raise TropoError(
                f"The {what} has the shape {values.shape}, and the pixels {self.dims} have "
                f"{self.shape}. Pass a DataArray with its own coordinates."
            )
        return xr.DataArray(values, dims=self.dims if values.ndim else ())

    def put(self, array: xr.DataArray, what: str) -> xr.Variable:
        """An array on these pixels and, if it differs by pair or date, in the layers' order."""
        for dim in {"time", self.layer_dim} & set(array.dims):
            ours, theirs = self.ds.indexes.get(dim), array.indexes.get(dim)
            if ours is None or theirs is None:
                fits = array.sizes[dim] == self.ds.sizes.get(dim)
            elif not (fits := theirs.equals(ours)) and theirs.is_unique and ours.isin(theirs).all():
                array, fits = array.sel({dim: ours}), True
            if not fits:
                raise TropoError(
                    f"The {what} varies along {dim!r}, but not with the same entries as the data. "
                    f"Give one for each, or one for all: {what}.isel({dim}=0, drop=True)."
                )
        return self.take(array.to_dataset(name=what), what, what)

    def take(self, source: xr.Dataset, name: str, what: str) -> xr.Variable:
        """`source[name]` on these pixels: as it is where they are its own, or else resampled."""
        field = source[name]
        own = [dim for dim in field.dims if dim not in ("time", self.layer_dim)]
        theirs = geometry_of(source)
        taken = self._select(source, field, own, theirs) if own else field.variable
        if taken is not None:
            return taken
        if self.geometry is None or theirs is None or set(own) != set(theirs.dims):
            lacking = "stack" if self.geometry is None else what
            raise TropoError(
                f"The {what} {dict(field.sizes)} is on other pixels than "
                f"{dict(zip(self.dims, self.shape, strict=True))}, and the {lacking} does not say "
                "where its own are. Give it a CRS (rio.write_crs) or 'lat' and 'lon'."
            )
        if MapGrid.of(theirs) is None:
            raise _other_places(what)
        return self._resample(source, name, theirs)

    def _resample(self, source: xr.Dataset, name: str, theirs: Geometry) -> xr.Variable:
        is_carried = name == "ztd" and has_height(source)
        target = as_scene(self.ds) if is_carried else Geometry(self.ds)
        like = xr.Variable(self.dims, np.broadcast_to(False, self.shape))
        placed = [target.y, target.x, getattr(target, "elevation", like), source[name]]
        if self.chunks or any(each.chunks for each in placed):
            chunks: tuple = self.chunks or tuple(default_chunks(like).values())
            like = xr.Variable(self.dims, da.empty(self.shape, chunks=chunks))
        if is_carried:
            return resample(source, target, like)["ztd"]
        return regrid({name: source[name].variable}, theirs, target, like)[name]

    def _select(
        self, source: xr.Dataset, field: xr.DataArray, own: list[Hashable], theirs: Geometry | None
    ) -> xr.Variable | None:
        """The field cut, flipped and renamed to these pixels; None if it does not hold them."""
        ours = self.geometry
        if ours and theirs and not _same_crs(ours, theirs):
            return None
        if ours and theirs and len(own) == len(self.dims) == len(theirs.dims) == 1:
            if not any(each.chunks for each in (ours.y, ours.x, theirs.y, theirs.x)):
                return _at_same_points(field.variable, theirs, ours)
            names = {own[0]: self.dims[0]}
        else:
            roles = {_role(dim, ours): dim for dim in self.dims}
            names = {d: d if d in self.dims else roles.get(_role(d, theirs)) for d in own}
        index = {}
        for dim, mine in names.items():
            if mine is None:
                return None
            known, wanted = _labels(source, dim, theirs), _labels(self.ds, mine, ours)
            if known is not None and wanted is not None:
                if (found := _locate(known, wanted)) is None:
                    return None
                index[dim] = found
            elif field.sizes[dim] != self.ds.sizes[mine] or (
                ours and theirs and ours.is_grid != theirs.is_grid
            ):
                return None

        def cut(variable: xr.Variable) -> xr.Variable:
            data = variable.isel(index, missing_dims="ignore").data
            return xr.Variable([names.get(dim, dim) for dim in variable.dims], data)

        if ours and theirs and not ours.is_grid and not theirs.is_grid:
            return _if_same_places(cut(field.variable), cut(theirs.y), cut(theirs.x), ours)
        return cut(field.variable)


def _same_crs(one: Geometry, other: Geometry) -> bool:
    first, second = (
        pyproj.CRS(each.crs or (None if each.is_grid else each.ds.rio.crs) or "EPSG:4326").to_2d()
        for each in (one, other)
    )
    return first.equals(second, ignore_axis_order=True)


def _role(dim: Hashable, geometry: Geometry | None) -> Hashable:
    if geometry and geometry.is_grid and dim in geometry.dims:
        return "y" if dim in geometry.y.dims else "x"
    return _AXES.get(str(dim).lower(), dim)


def _labels(ds: xr.Dataset, dim: Hashable, geometry: Geometry | None) -> np.ndarray | None:
    if geometry and geometry.is_grid and dim in geometry.dims:
        return (geometry.y if dim in geometry.y.dims else geometry.x).values
    return ds[dim].values if dim in ds.coords else None


def _locate(known: np.ndarray, wanted: np.ndarray) -> slice | np.ndarray | None:
    """Where each wanted label is among the known ones; None unless all are."""
    if np.array_equal(known, wanted):
        return slice(None)
    if not pd.Index(known).is_unique:
        return None
    order = np.argsort(known)
    axis = pd.Index(known[order])
    if {known.dtype.kind, wanted.dtype.kind} <= set("fiu") and known.size > 1:
        rounding = max(np.abs(np.spacing(each)).max() for each in (known, wanted))
        near = 0.01 * np.diff(axis).min() + rounding
        found = axis.astype(float).get_indexer(wanted.astype(float), "nearest", tolerance=near)
    else:
        found = axis.get_indexer(wanted)
    if (found < 0).any():
        return None
    found = order[found]
    steps = np.unique(np.diff(found))
    if steps.size != 1 or not steps[0]:
        return found
    stop = found[-1] + steps[0]
    return slice(found[0], stop if stop >= 0 else None, steps[0])


def _at_same_points(field: xr.Variable, theirs: Geometry, ours: Geometry) -> xr.Variable | None:
    known, wanted = (cartesian(*transform(g.y.values, g.x.values, g.crs)) for g in (theirs, ours))
    if not np.array_equal(known, wanted, equal_nan=True):
        distance, found = scipy.spatial.KDTree(np.nan_to_num(known)).query(np.nan_to_num(wanted))
        if (distance > _SAME_POINT).any():
            return None
        field = field.isel({theirs.dims[0]: found})
    return xr.Variable([ours.dims[0] if d in theirs.dims else d for d in field.dims], field.data)


def _if_same_places(
    field: xr.Variable, y: xr.Variable, x: xr.Variable, ours: Geometry
) -> xr.Variable | None:
    """The field of an image whose pixels are at (y, x), flipped if that makes them `ours`."""
    pairs = ((y, ours.y), (x, ours.x))
    if all(a.chunks and b.chunks and a.data.name == b.data.name for a, b in pairs):
        return field
    if any(each.chunks for pair in pairs for each in pair):
        guard = xr.apply_ufunc(
            _zero_if_same, y, x, ours.y, ours.x, dask="parallelized", output_dtypes=[np.int8]
        )
        return field + guard
    for steps in itertools.product((1, -1), repeat=y.ndim):
        flip = {dim: slice(None, None, step) for dim, step in zip(y.dims, steps, strict=True)}
        if not xr.apply_ufunc(_apart, y[flip], x[flip], ours.y, ours.x).any():
            return field[flip]
    return None


def _apart(y: np.ndarray, x: np.ndarray, other_y: np.ndarray, other_x: np.ndarray) -> np.ndarray:
    return (np.abs(y - other_y) > _SAME_PLACE) | (np.abs(wrap_longitude(x - other_x)) > _SAME_PLACE)


def _zero_if_same(*positions: np.ndarray) -> np.ndarray:
    apart = _apart(*positions)
    if apart.any():
        raise _other_places("delay or incidence")
    return apart.astype(np.int8)


def _other_places(what: str) -> TropoError:
    return TropoError(
        f"The {what} is for other places than the stack's, and only a map grid can be resampled. "
        "Make it on the stack's own pixels, as in stack.tropo.zenith_delay(source)."
    )

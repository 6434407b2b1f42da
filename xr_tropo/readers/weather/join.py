"""The parts of many weather files as one Dataset, with no gap filled in silence."""

import re
from collections import defaultdict
from collections.abc import Hashable
from functools import reduce

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.times import name_times
from xr_tropo.datasets.weather.variables import (
    DEWPOINT,
    LEVEL_RELATIVE_HUMIDITY,
    LEVEL_SPECIFIC_HUMIDITY,
)
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.geodesy import Bounds, wrap_longitude
from xr_tropo.readers.weather.parts import GROUND, Part

_SAME_NODE = 1e-3  # degrees: GRIB 1 rounds to this
_HUMIDITIES = (LEVEL_SPECIFIC_HUMIDITY, LEVEL_RELATIVE_HUMIDITY, DEWPOINT)
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}


def join(parts: list[Part]) -> xr.Dataset:
    """On the area and the levels that the files share, at all their times."""
    aloft = [part for part in parts if "level" in part.field.dims]
    if len({part.field["level"].attrs["standard_name"] for part in aloft}) > 1:
        raise TropoError(
            f"Some of {_sources(aloft)} are on pressure levels and some on model levels. Open one "
            "kind at a time."
        )
    names_aloft = {part.field.name for part in aloft}
    by_name: dict[Hashable, list[Part]] = defaultdict(list)
    for part in _on_common_grid(parts):
        shadowed = "level" not in part.field.dims and part.field.name in names_aloft
        by_name[f"{part.field.name}_at_surface" if shadowed else part.field.name].append(part)
    by_name = {name: _stacked(group) for name, group in by_name.items()}
    levels = _common_levels(by_name)
    fields = {name: _in_time(name, group, levels) for name, group in by_name.items()}
    return _at_all_times(fields, aloft or parts)


def _sources(parts: list[Part]) -> str:
    return listing(dict.fromkeys(part.source for part in parts), 3)


def _on_common_grid(parts: list[Part]) -> list[Part]:
    first = parts[0].field
    if all(part.field.indexes[dim].equals(first.indexes[dim]) for part in parts for dim in _UNITS):
        return parts
    narrowest = min(parts, key=lambda part: part.field.sizes["longitude"]).field
    centre = Bounds.around(0, narrowest["longitude"]).centre[1]
    fields = [
        part.field.assign_coords(longitude=wrap_longitude(part.field["longitude"], centre))
        .drop_duplicates("longitude")
        .sortby(list(_UNITS))
        for part in parts
    ]
    axes = {dim: _common_nodes([field[dim].values for field in fields]) for dim in _UNITS}
    if min(map(len, axes.values())) < 2:
        raise TropoError(f"{_sources(parts)} have no area in common. Open those of one scene.")
    if any(
        np.ptp(f[dim].values) > np.ptp(axes[dim]) + 2 * _SAME_NODE for f in fields for dim in axes
    ):
        (south, north), (west, east) = (nodes[[0, -1]] for nodes in axes.values())
        warn(
            f"{_sources(parts)} differ in area. What they share is kept: "
            f"{Bounds(west, south, east, north)}."
        )
    for dim, nodes in axes.items():
        fields = [_at_nodes(field, dim, nodes) for field in fields]
    return [Part(part.source, field) for part, field in zip(parts, fields, strict=True)]


def _common_nodes(axes: list[np.ndarray]) -> np.ndarray:
    """Every node of every axis where all overlap: a finer grid loses nothing of a linear field."""
    nodes = np.unique(np.concatenate(axes))
    nodes = nodes[np.diff(nodes, prepend=-np.inf) > _SAME_NODE]
    low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
    return nodes[(nodes >= low - _SAME_NODE) & (nodes <= high + _SAME_NODE)]


def _at_nodes(field: xr.DataArray, dim: str, nodes: np.ndarray) -> xr.DataArray:
    own = field[dim].values
    position = np.interp(nodes, own, np.arange(own.size))
    nearest = position.round().astype(int)
    position = np.where(np.abs(own[nearest] - nodes) <= _SAME_NODE, nearest, position)
    moved, upper = (
        field.isel({dim: side(position).astype(int)}).assign_coords({dim: nodes})
        for side in (np.floor, np.ceil)
    )
    if (position % 1).any():
        moved = moved + (upper - moved) * xr.DataArray(position % 1, dims=dim)
    return moved.rename(field.name).assign_attrs(field.attrs)


def _stacked(parts: list[Part]) -> list[Part]:
    """With the files that hold other levels of the same times made one."""
    if len(parts) == 1 or "level" not in parts[0].field.dims:
        return parts
    holders: dict[np.datetime64, list[int]] = defaultdict(list)
    for n, part in enumerate(parts):
        for time in part.field["time"].values:
            holders[time].append(n)
    times_of: dict[tuple[int, ...], list[np.datetime64]] = defaultdict(list)
    for time, group in holders.items():
        times_of[tuple(group)].append(time)
    if all(len(group) == 1 for group in times_of):
        return parts
    stacked = []
    for members, times in times_of.items():
        cut = [Part(parts[n].source, parts[n].field.sel(time=times)) for n in members]
        field = xr.concat([part.field for part in cut], "level").drop_duplicates("level")
        adds_levels = field.sizes["level"] > cut[0].field.sizes["level"]
        stacked += [Part(_sources(cut), field)] if adds_levels else cut
    return stacked


def _common_levels(by_name: dict[Hashable, list[Part]]) -> np.ndarray:
    aloft = [part for group in by_name.values() for part in group if "level" in part.field.dims]
    if not aloft:
        return np.empty(0)
    each = [part.field["level"].values for part in aloft]
    levels = reduce(np.intersect1d, each, each[0])
    poorest = _sources([min(aloft, key=lambda part: part.field.sizes["level"])])
    if not levels.size:
        raise TropoError(
            f"{poorest} shares no level with the other fields. Order the same for all."
        )
    if lost := np.setdiff1d(np.concatenate(each), levels).tolist():
        warn(
            f"The levels {listing(f'{level:g}' for level in lost)} are left out, as some fields "
            f"lack them, such as those of {poorest}."
        )
    return levels


def _in_time(name: Hashable, parts: list[Part], levels: np.ndarray) -> xr.DataArray:
    first = parts[0].field
    if len({re.sub(r"[*^ ]", "", str(part.field.attrs.get("units"))) for part in parts}) > 1:
        raise TropoError(
            f"{name!r} has different units in {_sources(parts)}. Open one kind at a time."
        )
    if name in (GROUND, "elevation"):  # the ground does not move
        return first.isel(time=0, drop=True, missing_dims="ignore")
    if any("time" not in part.field.dims for part in parts):
        return first
    fields = [part.field for part in parts]
    if "level" in first.dims:
        fields = [f if np.array_equal(f["level"], levels) else f.sel(level=levels) for f in fields]
    times = pd.DatetimeIndex(np.concatenate([field["time"].values for field in fields]))
    coords = {dim: times if dim == "time" else fields[0][dim] for dim in first.dims}
    data = da.concatenate([field.data for field in fields])
    field = xr.DataArray(data, coords, first.dims, attrs=first.attrs)
    if times.is_monotonic_increasing and times.is_unique:
        return field
    if times.has_duplicates:
        warn(
            f"{name_times(times[times.duplicated()].unique())} (UTC) are in more than one weather "
            "file. The first of those files is used."
        )
    return field.isel(time=np.unique(times, return_index=True)[1])


def _at_all_times(fields: dict[Hashable, xr.DataArray], leading: list[Part]) -> xr.Dataset:
    """Fields that lack some of the times of the `leading` parts go, unless they are needed."""
    dated = [part for part in leading if "time" in part.field.dims and part.field.name != GROUND]
    if not dated:
        raise TropoError(f"{_sources(leading)} holds only terrain. Add the files of the weather.")
    times = reduce(pd.Index.union, (part.field.indexes["time"] for part in dated))
    lacking = {
        name: times.difference(field.indexes["time"])
        for name, field in fields.items()
        if "time" in field.dims and not field.indexes["time"].equals(times)
    }
    kept = xr.Dataset(
        {
            name: field.sel(time=times) if name in lacking else field
            for name, field in fields.items()
            if not len(lacking.get(name, ()))
        }
    )
    for name, gaps in lacking.items():
        needed = any(part.field.name == name for part in dated) and not _has_stand_in(
            name, fields, kept
        )
        if len(gaps) and needed:
            culprits = [part for part in dated if part.field.indexes["time"].isin(gaps).any()]
            raise TropoError(
                f"{_sources(culprits)} has no {name!r} for {name_times(gaps)} (UTC), which the "
                "other files have. Order the same variables for all times."
            )
    for dim, units in _UNITS.items():
        kept[dim].attrs = {"standard_name": dim, "units": units}
    return kept


def _has_stand_in(name: Hashable, fields: dict[Hashable, xr.DataArray], kept: xr.Dataset) -> bool:
    """Whether this is a humidity, and another is there for all times."""
    alone = xr.Dataset({name: fields[name].variable})
    same_dims = kept[[other for other in kept.data_vars if kept[other].dims == fields[name].dims]]
    return all(any(each.name_in(ds) for each in _HUMIDITIES) for ds in (alone, same_dims))

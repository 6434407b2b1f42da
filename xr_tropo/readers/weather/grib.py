"""GRIB, message by message.

cfgrib's own Datasets need a file to be one hypercube, which those of GFS and HRES are not. They
also pass over a broken message, and take twice as long to open.
"""

import itertools
import threading
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from xr_tropo.errors import TropoError, require
from xr_tropo.readers.weather.parts import GROUND, MODEL_LEVELS, PRESSURE_LEVELS, Part

_ALOFT = ("z", "gh", "t", "q", "r")
_LEVEL_TYPES = {"isobaricInhPa": 1.0, "isobaricInPa": 0.01, "hybrid": 1.0}
_NEAR_GROUND = {"2t": "t2m", "2d": "d2m", "2r": "r2", "2sh": "sh2", "sp": "sp", "lnsp": "lnsp"}

_lock = threading.Lock()  # ecCodes has global state


def read_grib(path: Path) -> list[Part]:
    """The fields of a file that delay depends on."""
    # (name, is on model levels, grid) -> time -> level -> the message's place in the file
    found: dict[tuple, dict[str, dict[float | None, Any]]] = defaultdict(lambda: defaultdict(dict))
    described: dict[tuple, dict[str, Any]] = {}
    grids: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    stream = _stream(str(path))
    try:
        with _lock:
            for offset, message in stream.items():
                name, level, hybrid = _identify(message)
                if name is None:
                    continue
                grid, date, clock = _keys(
                    message, md5GridSection=str, validityDate=int, validityTime=int
                )
                key, time = (name, hybrid, grid), f"{date}T{clock:04}"
                if key not in described:
                    described[key] = _attributes(message, hybrid)
                    grids[grid] = grids.get(grid) or _axes(message, path)
                if level in found[key][time] and message.get("number"):
                    raise TropoError(f"{path} is an ensemble. Keep one member, with grib_copy.")
                found[key][time].setdefault(level, offset)
    except (EOFError, _eccodes().GribInternalError) as error:
        raise TropoError(
            f"{path} has a broken GRIB message ({error}). If it is cut short, download it again."
        ) from error
    if not found:
        raise TropoError(
            f"{path} holds no pressure, temperature, humidity or geopotential. Leave it out."
        )
    return [
        _part(path, key[0], key[1], described[key], grids[key[2]], epochs)
        for key, by_time in found.items()
        for epochs in _with_same_levels(by_time)
    ]


def _stream(path: str) -> Any:
    return require("cfgrib", "grib", "Reading GRIB").FileStream(path, errors="raise")


@cache
def _eccodes() -> Any:
    return require("eccodes", "grib", "Reading GRIB")


def _keys(message: Any, **types: type) -> list[Any]:
    """Values of known types, which is quicker than asking the message for them."""
    return [_eccodes().codes_get(message.codes_id, key, kind) for key, kind in types.items()]


def _identify(message: Any) -> tuple[str | None, float | None, bool]:
    """Our name for the field, its level if it is aloft, and whether that is a model level."""
    name, kind, level = _keys(message, shortName=str, typeOfLevel=str, level=float)
    if name in _NEAR_GROUND:
        return _NEAR_GROUND[name], None, False
    # ECMWF files the ground under model level 1.
    if name in ("z", "orog") and (kind == "surface" or (kind == "hybrid" and level == 1)):
        return GROUND, None, False
    if name in _ALOFT and kind in _LEVEL_TYPES:
        return name, level * _LEVEL_TYPES[kind], kind == "hybrid"
    return None, None, False


def _attributes(message: Any, hybrid: bool) -> dict[str, Any]:
    attrs = {"long_name": message["name"], "units": message["units"]}
    if hybrid and message.get("NV"):
        attrs["GRIB_pv"] = message["pv"]
    return attrs


def _axes(message: Any, path: Path) -> tuple[np.ndarray, np.ndarray]:
    if message["gridType"] in ("regular_ll", "regular_gg"):
        lat, lon = (_image(message, key) for key in ("latitudes", "longitudes"))
        if (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
            return lat[:, 0].round(6), lon[0].round(6)
    raise TropoError(
        f"{path} is on a {message['gridType']} grid. Order it on a regular grid of latitude and "
        "longitude (for ECMWF, with grid=0.25/0.25), or regrid it."
    )


def _image(message: Any, key: str) -> np.ndarray:
    values = _eccodes().codes_get_double_array(message.codes_id, key)
    rows, columns, by_column = _keys(message, Nj=int, Ni=int, jPointsAreConsecutive=int)
    return values.reshape(columns, rows).T if by_column else values.reshape(rows, columns)


def _with_same_levels(by_time: dict[str, dict]) -> list[dict[str, dict]]:
    groups: dict[frozenset, dict[str, dict]] = defaultdict(dict)
    for time, levels in sorted(by_time.items()):
        groups[frozenset(levels)][time] = levels
    return list(groups.values())


def _part(
    path: Path,
    name: str,
    hybrid: bool,
    attrs: dict[str, Any],
    axes: tuple[np.ndarray, np.ndarray],
    epochs: dict[str, dict],
) -> Part:
    levels = sorted(next(iter(epochs.values())))
    offsets = [[each[level] for level in levels] for each in epochs.values()]
    shape = len(epochs), len(levels), axes[0].size, axes[1].size
    data = da.from_array(
        _Messages(str(path), offsets, shape),
        (1, -1, -1, -1),
        name="grib-" + tokenize(str(path), path.stat().st_mtime_ns, offsets),
        fancy=False,
        meta=np.empty((0,) * 4, np.float32),
    )
    coords = {
        "time": pd.to_datetime(list(epochs)).as_unit("ns").values,
        "level": ("level", levels, MODEL_LEVELS if hybrid else PRESSURE_LEVELS),
        "latitude": axes[0],
        "longitude": axes[1],
    }
    field = xr.DataArray(data, coords, tuple(coords), name, attrs)
    return Part(str(path), field.isel(level=0, drop=True) if levels == [None] else field)


@dataclass(frozen=True)
class _Messages:
    """An array of (time, level, row, column) that decodes only the messages asked for."""

    path: str
    offsets: list[list[Any]]
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)
    ndim = 4

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        times, levels = np.arange(self.shape[0])[key[0]], np.arange(self.shape[1])[key[1]]
        stream, images = _stream(self.path), []
        with _lock, Path(self.path).open("rb") as file:
            for time, level in itertools.product(times.flat, levels.flat):
                message = stream.message_from_file(file, self.offsets[time][level])
                values = _image(message, "values")[key[2:]]
                void = values == _keys(message, missingValue=float)[0]
                images.append(np.where(void, np.nan, values).astype(np.float32))
        return np.reshape(images, times.shape + levels.shape + images[0].shape)

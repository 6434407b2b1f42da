"""MintPy's ``ifgramStack.h5`` and ``timeseries.h5``, with the geometry file that goes with them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import TropoError, listing, require, warn
from xr_tropo.readers.raster import lazy_position, lazy_stack
from xr_tropo.readers.stacks.base import Request
from xr_tropo.readers.stacks.filenames import times_in
from xr_tropo.readers.stacks.times import pair_coords, with_clock

NAME = "MintPy"

# MintPy appends the name of each correction to that of the file.
_CORRECTED = re.compile(r"timeseries.*_(ERA5|ERAI|ECMWF|MERRA|NARR|GACOS|OPERA|tropHgt)(?:_|$)")
_GEOMETRY_FILES = ("geometryGeo.h5", "geometryRadar.h5", "geo_geometryRadar.h5", "geo_geometry.h5")
_GRID_KEYS = ("Y_FIRST", "Y_STEP", "X_FIRST", "X_STEP")


@contextmanager
def _open(path: Path | str) -> Iterator[Any]:
    h5py = require("h5py", "hdf5", "Reading MintPy's files")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except OSError as error:
        raise TropoError(
            f"{path} cannot be read as HDF5 ({error}). If it is cut short, copy it again."
        ) from error


@dataclass(frozen=True)
class _Layer:
    """One image of an HDF5 dataset."""

    path: str
    name: str
    index: tuple[int, ...] = ()
    zero_is_void: bool = True

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        with _open(self.path) as file:
            values = file[self.name][(*self.index, rows, columns)]
        values = values.astype(np.result_type(values.dtype, np.float32))
        if self.zero_is_void:
            values[values == 0] = np.nan
        return values


@dataclass(frozen=True)
class _Date:
    """One date of a series, in which the reference date and pixel are truly zero."""

    path: str
    index: int
    witness: int  # a date that is not the reference
    reference_pixel: tuple[int, int] | None

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        layer = _Layer(self.path, "timeseries", (self.index,), zero_is_void=False)
        values = layer(rows, columns)
        void = values == 0
        if self.reference_pixel:
            row, column = np.subtract(self.reference_pixel, (rows.start, columns.start))
            if 0 <= row < void.shape[0] and 0 <= column < void.shape[1]:
                void[row, column] = False
        if void.any():
            witness = replace(layer, index=(self.witness,))(rows, columns)
            values[void & (np.nan_to_num(witness) == 0)] = np.nan
        return values


def recognise(files: list[Path], request: Request) -> list[Path]:
    """See `StackReader.recognise`."""
    hdf5 = [file for file in files if file.suffix.lower() in (".h5", ".hdf5")]
    usual = [file for file in hdf5 if file.name in ("timeseries.h5", "ifgramStack.h5")]
    return usual if usual or hdf5 != files else hdf5


def read(files: list[Path], request: Request) -> xr.Dataset:
    """See `StackReader.read`."""
    if len(files) > 1:
        raise TropoError(f"There are several MintPy files: {listing(files)}. Pass one of them.")
    return open_mintpy(files[0], request.clock, request.wrapped, request.chunks)


def open_mintpy(
    path: Path, clock: pd.Timedelta | None, wrapped: bool | None, chunks: int | tuple[int, int]
) -> xr.Dataset:
    """Open either kind of file as a lazy stack."""
    with _open(path) as file:
        attrs, names = _attributes(file), list(file)
        phases = {None: ("unwrapPhase", "wrapPhase"), True: ("wrapPhase",), False: ("unwrapPhase",)}
        name = next((each for each in ("timeseries", *phases[wrapped]) if each in names), None)
        if name is None or "date" not in names:
            raise TropoError(
                f"{path} holds {listing(names) or 'nothing'}, and no timeseries or "
                f"{phases[wrapped][0]} with dates. Pass MintPy's ifgramStack.h5 or timeseries.h5."
            )
        shape = file[name].shape[1:]
        stamps = [times_in(text) for text in np.ravel(file["date"][()]).astype(str)]
        in_network = file["dropIfgram"][()] if "dropIfgram" in names else None
    if not all(stamps):
        raise TropoError(f"{path} has a date that is not YYYYMMDD. Load it into MintPy again.")
    if "CENTER_LINE_UTC" in attrs:
        clock = pd.Timedelta(seconds=float(attrs["CENTER_LINE_UTC"]))
    dates = pd.DatetimeIndex([each[0] for each in stamps])
    times, time_attrs = with_clock(list(dates), list(dates != dates.normalize()), clock)
    grid = _grid(attrs, shape, path)
    axes = (
        {"y": grid.y, "x": grid.x} if grid else dict(zip("yx", map(np.arange, shape), strict=True))
    )

    if name == "timeseries":
        displacement, described = _series(path, attrs, dates, axes, chunks)
        variables = {"displacement": displacement}
        coords = {"time": xr.Variable("time", times.values, time_attrs)}
    else:
        variables, described = _pairs(path, name, names, (len(times) // 2, *shape), chunks), {}
        coords = pair_coords(times, time_attrs)
        if in_network is not None:  # despite its name, dropIfgram is True for the pairs kept
            coords["in_network"] = xr.Variable("pair", in_network.astype(bool))
    if "WAVELENGTH" in attrs:
        described["wavelength"] = float(attrs["WAVELENGTH"])
    variables |= _geometry(path, attrs, shape, chunks)
    stack = grid.dataset(variables, **coords) if grid else xr.Dataset(variables, coords | axes)
    return stack.set_coords({"lat", "lon"} & set(variables)).assign_attrs(described)


def open_mintpy_geometry(path: Path, chunks: int | tuple[int, int]) -> xr.Dataset:
    """Open ``geometryRadar.h5`` or ``geometryGeo.h5`` as a lazy scene."""
    with _open(path) as file:
        attrs, names = _attributes(file), list(file)
        shape = file["height"].shape if "height" in names else None
    if shape is None:
        raise TropoError(
            f"{path} holds {listing(names) or 'nothing'}, and no height. Pass MintPy's "
            "geometryRadar.h5 or geometryGeo.h5."
        )
    variables = _geometry_variables(path, shape, chunks)
    if grid := _grid(attrs, shape, path):
        return grid.dataset(variables)
    if not {"lat", "lon"} <= set(variables):
        raise TropoError(
            f"{path} has no latitude and longitude. Load them into it (mintpy.load.lookupYFile and "
            "lookupXFile), or pass a geocoded file."
        )
    return xr.Dataset(variables).set_coords(["lat", "lon"])


def _attributes(file: Any) -> dict[str, str]:
    texts = {k: v.decode() if isinstance(v, bytes) else str(v) for k, v in file.attrs.items()}
    return {key: text for key, text in texts.items() if text.lower() not in ("none", "")}


def _grid(attrs: dict[str, str], shape: tuple[int, int], path: Path) -> MapGrid | None:
    if any(key not in attrs for key in _GRID_KEYS):
        return None
    north, y_step, west, x_step = (float(attrs[key]) for key in _GRID_KEYS)
    if "EPSG" in attrs:
        crs = pyproj.CRS.from_epsg(int(float(attrs["EPSG"])))
    elif zone := re.fullmatch(r"(\d+) ?([NS])", attrs.get("UTM_ZONE", "").upper()):
        crs = pyproj.CRS.from_epsg({"N": 32600, "S": 32700}[zone[2]] + int(zone[1]))
    elif attrs.get("Y_UNIT", "degrees").lower().startswith("deg") and abs(north) <= 90:
        crs = pyproj.CRS.from_epsg(4326)
    else:
        raise TropoError(f"{path} is projected, but has no EPSG. Set it, with add_attribute.py.")
    # For MintPy, Y_FIRST and X_FIRST are the outer corner of the first pixel.
    rows, columns = (np.arange(size) + 0.5 for size in shape)
    return MapGrid(north + y_step * rows, west + x_step * columns, crs)


def _pairs(
    path: Path, name: str, names: list[str], shape: tuple[int, ...], chunks: int | tuple[int, int]
) -> dict[str, tuple]:
    def stacked(name: str) -> tuple:
        layers = [_Layer(str(path), name, (n,), name != "coherence") for n in range(shape[0])]
        dtype = layers[0](slice(0, 1), slice(0, 1)).dtype.name
        return ("pair", "y", "x"), lazy_stack(layers, (shape[1], shape[2]), chunks, dtype)

    variables = {"phase": (*stacked(name), ATTRS["phase"] | {"wrapped": int(name == "wrapPhase")})}
    if "coherence" in names:
        variables["coherence"] = (*stacked("coherence"), ATTRS["coherence"])
    return variables


def _series(
    path: Path,
    attrs: dict[str, str],
    dates: pd.DatetimeIndex,
    axes: dict[str, np.ndarray],
    chunks: int | tuple[int, int],
) -> tuple[tuple, dict[str, Any]]:
    """The displacement, and the attributes that say where and when it is zero."""
    zero = next(iter(times_in(attrs.get("REF_DATE", ""))), dates[0])
    described: dict[str, Any] = {"reference_date": zero.isoformat().removesuffix("T00:00:00")}
    pixel = None
    if "REF_Y" in attrs and "REF_X" in attrs:
        pixel = int(attrs["REF_Y"]), int(attrs["REF_X"])
        for (dim, axis), index in zip(axes.items(), pixel, strict=True):
            if not 0 <= index < axis.size:
                raise TropoError(
                    f"The reference pixel of {path} is outside it. Set another, with "
                    "reference_point.py."
                )
            described[f"reference_{dim}"] = axis[index].item()
    witness = int(np.abs(dates - zero).argmax())
    layers = [_Date(str(path), n, witness, pixel) for n in range(len(dates))]
    data = lazy_stack(layers, (axes["y"].size, axes["x"].size), chunks)
    marks = {"units": attrs.get("UNIT", "m")}
    if removed := _CORRECTED.search(path.stem):
        marks[CORRECTION_ATTR] = f"{removed[1]}, by MintPy"
    return (("time", "y", "x"), data, ATTRS["displacement"] | marks), described


def _geometry(
    path: Path, attrs: dict[str, str], shape: tuple[int, int], chunks: int | tuple[int, int]
) -> dict[str, tuple]:
    """The variables of the geometry file beside `path` that is on the same pixels, if any."""
    folders = (path.parent, path.parent / "inputs")
    beside = (folder / name for folder in folders for name in _GEOMETRY_FILES)
    candidates = list(filter(Path.is_file, beside))
    for candidate in candidates:
        with _open(candidate) as file:
            ours, theirs = (
                [float(each.get(key, 0)) for key in _GRID_KEYS]
                for each in (attrs, _attributes(file))
            )
        aligned = np.allclose(ours, theirs, rtol=1e-7, atol=0)
        if aligned and (variables := _geometry_variables(candidate, shape, chunks)):
            return variables
    if candidates:
        warn(f"Left out, as not on the pixels of {path}: {listing(candidates)}.")
    return {}


def _geometry_variables(
    path: Path, shape: tuple[int, int], chunks: int | tuple[int, int]
) -> dict[str, tuple]:
    """Heights, incidence and radar positions, as far as the file has them in this shape."""
    wanted = {"height": "ellipsoidal_height", "incidenceAngle": "incidence"}
    with _open(path) as file:
        if "Y_FIRST" not in _attributes(file):
            wanted |= {"latitude": "lat", "longitude": "lon"}
        names = [name for name in wanted if name in file and file[name].shape == shape]
    variables: dict[str, Any] = {}
    for name in names:
        layer = _Layer(str(path), name, zero_is_void=name != "height")
        if attrs := ATTRS.get(wanted[name]):
            variables[wanted[name]] = (("y", "x"), lazy_stack([layer], shape, chunks)[0], attrs)
        else:
            variables[wanted[name]] = lazy_position(name, layer, shape, chunks, "float32")
    return variables

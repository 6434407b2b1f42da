"""Files of weather models."""

import re
from pathlib import Path
from typing import Any

import xarray as xr

from xr_tropo.errors import TropoError, listing
from xr_tropo.files import Paths, expand_paths
from xr_tropo.readers.weather.grib import read_grib
from xr_tropo.readers.weather.join import join
from xr_tropo.readers.weather.netcdf import read_netcdf, read_store
from xr_tropo.readers.weather.parts import Part

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_SUFFIXES = re.compile(r"\.(gri?b[12]?|nc[34]?|netcdf|zarr)", re.IGNORECASE)


def open_weather(paths: Paths, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open ERA5, or any other weather model on a grid of latitude and longitude, lazily.

    Files may be split by time, variable or level. Where they differ in area or levels, what they
    have in common is kept, with a warning. Nothing is written beside them.

    Parameters
    ----------
    paths : str, Path or list
        GRIB, NetCDF or Zarr: files, a glob, a folder, or the URL of a Zarr store. They may hold
        pressure levels, ECMWF's model levels, or surface fields.
    storage_options : dict, optional
        For fsspec, if `paths` is a URL.

    Returns
    -------
    xarray.Dataset
        The variables that delay depends on, with the names and units of the files, along
        ``time``, ``level``, ``latitude`` and ``longitude``. Pressure levels are in hPa, and the
        geopotential of the ground is called ``geopotential_at_surface``.
    """
    if isinstance(paths, str) and "://" in paths:
        sources, parts = [paths], read_store(paths, storage_options)
    else:
        files = expand_paths(paths, _is_weather, "GRIB, NetCDF or Zarr")
        sources = [str(path) for path in files]
        parts = [part for path in files for part in _read(path.absolute())]
    weather = join(parts)
    weather.encoding["source"] = listing(sources, 3)
    return weather


def _format(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if any((path / mark).exists() for mark in _ZARR_MARKS) else None
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith((b"CDF", b"\x89HDF")):
        return "netcdf"
    if start.startswith(b"PK"):
        return "zip"
    # A bulletin header may come before the first message.
    return "grib" if re.search(rb"GRIB...[\x01\x02]", start, re.DOTALL) else None


def _is_weather(path: Path) -> bool:
    """A failed download with a weather file's name counts too, so that it is reported."""
    if path.is_file() and _SUFFIXES.fullmatch(path.suffix):
        return True
    # The .h5 of a MintPy folder are HDF5, as NetCDF is.
    return path.suffix not in (".h5", ".idx") and _format(path) in ("zarr", "netcdf", "grib")


def _read(path: Path) -> list[Part]:
    match _format(path):
        case "grib":
            return read_grib(path)
        case "zarr":
            return read_store(str(path), None)
        case "netcdf":
            return read_netcdf(path)
        case "zip":
            raise TropoError(f"{path} is a zip archive, as the CDS often sends. Unzip it first.")
    raise TropoError(f"{path} is not GRIB, NetCDF or Zarr. If its download failed, repeat it.")

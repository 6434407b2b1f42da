"""Radar geometry: the latitude, longitude, height and incidence of each pixel."""

import re
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr
from rasterio.errors import NotGeoreferencedWarning

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.scene import TILE
from xr_tropo.errors import MissingFileError, TropoError, listing
from xr_tropo.files import Paths, expand_paths
from xr_tropo.readers.dem import HEIGHTS, check_datum
from xr_tropo.readers.raster import Band, lazy_position, lazy_stack, open_gdal
from xr_tropo.readers.stacks.mintpy import open_mintpy_geometry
from xr_tropo.units import VOIDS

_NAMES = {
    "lat": r"lat(itude)?",
    "lon": r"lon(gitude)?",
    "height": r"hgt|height|z|.*dem",
    "incidence": r"los|inc(idence(_?angle)?)?",  # not incLocal, which is to the slope
}
_NOT_RASTERS = (".xml", ".hdr", ".rsc", ".png", ".kml", ".txt", ".h5")


def open_geometry(
    paths: Paths,
    *,
    datum: Literal["geoid", "ellipsoid"] = "ellipsoid",
    chunks: int | tuple[int, int] = TILE,
) -> xr.Dataset:
    """Open radar geometry lazily, as a scene. Its positions are read once, to learn its extent.

    Parameters
    ----------
    paths : str, Path or list
        MintPy's ``geometryRadar.h5`` or ``geometryGeo.h5``; or a folder, a glob or a list of ISCE
        or ENVI rasters whose names start with ``lat``, ``lon``, ``hgt`` (or ``z``, or end in
        ``dem``) and, optionally, ``los`` or ``inc``. One of those stands for its folder.
    datum : {"ellipsoid", "geoid"}, default "ellipsoid"
        What the heights are above. ISCE and MintPy keep them above the WGS84 ellipsoid.
    chunks : int or (int, int), default 1024
        Pixels in a Dask chunk along y and x.

    Returns
    -------
    xarray.Dataset
        ``ellipsoidal_height(y, x)`` or ``elevation(y, x)`` in metres, with ``lat`` and ``lon``
        and, if there is one, ``incidence`` in degrees from the vertical.
    """
    check_datum(datum)
    files = [path.absolute() for path in expand_paths(paths, what="geometry files")]
    mintpy = [p for p in files if p.suffix == ".h5" and (len(files) == 1 or "geometry" in p.name)]
    mintpy = [path for path in mintpy if path.name == "geometryRadar.h5"] or mintpy
    if len(mintpy) == 1:
        scene = open_mintpy_geometry(mintpy[0], chunks)
    else:
        scene = _open_rasters(files if len(files) > 1 else expand_paths(files[0].parent), chunks)
    name = HEIGHTS[datum]
    scene = scene.rename(ellipsoidal_height=name)
    scene[name].attrs.update(ATTRS[name])
    return scene


def _open_rasters(files: list[Path], chunks: int | tuple[int, int]) -> xr.Dataset:
    found = {role: path for role in _NAMES if (path := _find(role, files))}
    if lacking := [role for role in ("lat", "lon", "height") if role not in found]:
        raise MissingFileError(
            f"{files[0].parent} has no raster of {listing(lacking)} among "
            f"{listing(path.name for path in files)}. Pass ISCE's lat.rdr, lon.rdr and hgt.rdr, or "
            "MintPy's geometryRadar.h5."
        )
    shapes = {path: _shape(path) for path in found.values()}
    if len(set(shapes.values())) > 1:
        sizes = listing(f"{path} is {rows} × {columns}" for path, (rows, columns) in shapes.items())
        raise TropoError(f"The geometry differs in size: {sizes}. Pass files of the same looks.")
    shape = shapes[found["lat"]]

    def variable(band: Band, attrs: dict) -> xr.Variable:
        return xr.Variable(("y", "x"), lazy_stack([band], shape, chunks)[0], attrs)

    coords = {}
    for name, role in (("latitude", "lat"), ("longitude", "lon")):
        band = Band(str(found[role]), voids=(0,), dtype="float64", mapped=False)
        coords[role] = lazy_position(name, band, shape, chunks, band.dtype)
    fields = {
        "ellipsoidal_height": variable(Band(str(found["height"]), 1, VOIDS, mapped=False), {})
    }
    if "incidence" in found:
        band = Band(str(found["incidence"]), voids=(0,), mapped=False)
        fields["incidence"] = variable(band, ATTRS["incidence"])
    return xr.Dataset(fields, coords)


def _find(role: str, files: list[Path]) -> Path | None:
    pattern = re.compile(rf"({_NAMES[role]})([._].*)?", re.IGNORECASE)
    named = [p for p in files if pattern.fullmatch(p.name) and p.suffix not in _NOT_RASTERS]
    # ISCE leaves geocoded and full-resolution copies beside the multilooked files, and a .vrt
    # beside each. A height that is named as such is on the radar's pixels; a DEM may not be.
    lesser = (".geo", ".full", "dem", ".vrt")
    ranks = {path: [mark in path.name.lower() for mark in lesser] for path in named}
    best = [path for path in named if ranks[path] == min(ranks.values())]
    if len(best) > 1:
        raise TropoError(f"Any of {listing(best)} could be the {role}. Pass a list of one of each.")
    return best[0] if best else None


def _shape(path: Path) -> tuple[int, int]:
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        open_gdal(path) as dataset,
    ):
        shape, is_raw = dataset.shape, dataset.driver in ("ISCE", "ENVI")
        expected = np.prod(shape) * sum(np.dtype(each).itemsize for each in dataset.dtypes)
    if is_raw and path.stat().st_size < expected:  # GDAL would read the rest as zeros
        raise TropoError(
            f"{path} is cut short: {path.stat().st_size:,} bytes where its header says "
            f"{expected:,}. Copy it again."
        )
    return shape

"""Digital elevation models."""

import os
import re
from pathlib import Path
from typing import Literal

import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.scene import TILE
from xr_tropo.errors import TropoError, warn
from xr_tropo.files import PathLike
from xr_tropo.readers.raster import Band, lazy_stack, open_gdal, read_grid
from xr_tropo.units import LENGTH, VOIDS, stated_unit

HEIGHTS = {"geoid": "elevation", "ellipsoid": "ellipsoidal_height"}


def open_dem(
    path: PathLike,
    *,
    datum: Literal["geoid", "ellipsoid"] | None = None,
    chunks: int | tuple[int, int] = TILE,
) -> xr.Dataset:
    """Open a DEM lazily, as a scene.

    Parameters
    ----------
    path : str or Path
        A GeoTIFF, a VRT of several tiles, or any other raster that GDAL reads, in any CRS.
    datum : {"geoid", "ellipsoid"}, optional
        What the heights are above. By default sea level (SRTM, Copernicus, ASTER), unless the
        file's CRS has an ellipsoidal height axis. DEMs prepared for ISCE or GAMMA are usually
        above the ellipsoid, and do not say so.
    chunks : int or (int, int), default 1024
        Pixels in a Dask chunk along y and x. A delay cube takes over these chunks.

    Returns
    -------
    xarray.Dataset
        ``elevation(y, x)`` or ``ellipsoidal_height(y, x)`` in metres, NaN where there is no
        data, with the file's CRS.
    """
    if not isinstance(path, str | os.PathLike):
        raise TropoError("open_dem takes one file. Join several tiles with gdalbuildvrt.")
    if datum is not None:
        check_datum(datum)
    # Absolute, so that workers with another working directory find it.
    location = (
        str(path)
        if re.match(r"\w+://|/vsi", str(path))
        else str(Path(path).expanduser().absolute())
    )
    grid = read_grid(location)
    vertical = [axis for axis in grid.crs.axis_info if axis.direction == "up"]
    with open_gdal(location) as dataset:
        units = dataset.units[0] or (vertical[0].unit_name if vertical else "m")
    heights = lazy_stack([Band(location, voids=VOIDS)], grid.shape, chunks)[0]
    if unit := stated_unit(units, LENGTH):
        heights = unit.convert(heights)
    else:
        warn(f"{location} gives its unit as {units!r}, which is no length. It is read as metres.")
    if datum is None and vertical:
        datum = "ellipsoid" if "ellips" in vertical[0].name.lower() else "geoid"
    name = HEIGHTS[datum or _assume_geoid(location)]
    return grid.dataset({name: (("y", "x"), heights, ATTRS[name])})


def check_datum(datum: str) -> None:
    """Refuse a height datum that we do not know."""
    if datum not in HEIGHTS:
        raise TropoError(f"datum must be 'geoid' or 'ellipsoid', not {datum!r}.")


def _assume_geoid(location: str) -> str:
    if re.search(r"ellips|\.wgs84", Path(location).name.lower()):
        warn(
            f"{location} is read as heights above sea level, but its name suggests the ellipsoid. "
            "Pass datum='ellipsoid' or datum='geoid' to settle it."
        )
    return "geoid"

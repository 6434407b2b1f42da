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
from xr_tropo.readers.datum import HEIGHTS, check_datum, crs_datum, stated_datum, with_elevation
from xr_tropo.readers.raster import (
    Band,
    is_blank,
    lazy_stack,
    open_gdal,
    read_grid,
    refuse_cut_short,
)
from xr_tropo.units import LENGTH, VOIDS, stated_unit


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
        What the heights are above. By default what the file's CRS or its processor states (ISCE,
        GMTSAR, GAMMA, LiCSAR, HyP3, SNAP), or else sea level, as for SRTM, Copernicus and ASTER.
    chunks : int or (int, int), default 1024
        Pixels in a Dask chunk along y and x. A delay cube takes over these chunks.

    Returns
    -------
    xarray.Dataset
        ``elevation(y, x)`` or ``ellipsoidal_height(y, x)`` in metres, NaN where there is no
        data, with the file's CRS. If it is the processor that states the ellipsoid, both.

    Examples
    --------
    >>> import xr_tropo as xt
    >>> xt.open_dem("dem.tif")["elevation"].shape
    (64, 64)
    """
    if not isinstance(path, str | os.PathLike):
        raise TropoError("open_dem takes one file. Join several tiles with gdalbuildvrt.")
    if datum is not None:
        check_datum(datum)
    is_remote = bool(re.match(r"\w+://|/vsi", str(path)))
    # Absolute, so that workers with another working directory find it.
    location = str(path) if is_remote else str(Path(path).expanduser().absolute())
    grid = read_grid(location)
    vertical = [axis for axis in grid.crs.axis_info if axis.direction == "up"]
    with open_gdal(location) as dataset:
        units = dataset.units[0] or (vertical[0].unit_name if vertical else "m")
        if not is_remote:
            refuse_cut_short(Path(location), dataset)
        tags, is_mosaic = dataset.tags(), dataset.driver == "VRT"
    band = Band(location, voids=VOIDS)
    # A mosaic may be of the whole world, or of files on a server.
    if not (is_remote or is_mosaic) and is_blank(band, grid.shape):
        warn(f"The heights in {location} are blank (all 0 or no data). Check that it is the DEM.")
    heights = lazy_stack([band], grid.shape, chunks)[0]
    if unit := stated_unit(units, LENGTH):
        heights = unit.convert(heights)
    else:
        warn(f"{location} gives its unit as {units!r}, which is no length. It is read as metres.")
    declared = datum or crs_datum(grid.crs)
    found = declared or stated_datum(Path(location), tags) or _assume_geoid(location)
    dem = grid.dataset({HEIGHTS[found]: (("y", "x"), heights, ATTRS[HEIGHTS[found]])})
    return with_elevation(dem) if found == "ellipsoid" and not declared else dem


def _assume_geoid(location: str) -> str:
    if re.search(r"ellips|\.wgs84", Path(location).name.lower()):
        warn(
            f"{location} is read as heights above sea level, but its name suggests the ellipsoid. "
            "Pass datum='ellipsoid' or datum='geoid' to settle it."
        )
    return "geoid"

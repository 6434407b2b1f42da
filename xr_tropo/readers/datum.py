"""What a raster of heights is above, as its file or its processor states it."""

import re
from collections.abc import Mapping
from pathlib import Path

import pyproj
import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.crs import grid_mapping_of
from xr_tropo.datasets.scene import Scene
from xr_tropo.errors import TropoError
from xr_tropo.readers.sidecars import gamma_files, licsar_record

HEIGHTS = {"geoid": "elevation", "ellipsoid": "ellipsoidal_height"}
DATUM_TAG = "VERTICAL_DATUM"

# These processors add the geoid to a DEM before they save it under these names.
_NAMES_ABOVE_ELLIPSOID = re.compile(
    r"S1[A-D]{0,2}_.*_INT\d+_.*dem.*"  # HyP3
    r"|elevation\.img"  # SNAP
    r"|dem\.grd"  # GMTSAR
    r"|.*\.dem\.wgs84(\.vrt)?"  # ISCE
    r"|OPERA_.*-STATIC_.*_dem.*"
    r"|ellipsoidal_height\.tif",  # to_geotiff
    re.IGNORECASE,
)
_ISCE_REFERENCE = re.compile(r"""(?i)<property\s+name=["']reference["']\s*>\s*<value>([^<]*)""")


def check_datum(datum: str) -> None:
    """Refuse a height datum that we do not know."""
    if str(datum) not in HEIGHTS:
        raise TropoError(f"datum must be 'geoid' or 'ellipsoid', not {datum!r}.")


def crs_datum(crs: pyproj.CRS) -> str | None:
    """The datum of a CRS that has a vertical axis."""
    vertical = next((axis for axis in crs.axis_info if axis.direction == "up"), None)
    if vertical is None:
        return None
    return "ellipsoid" if "ellips" in vertical.name.lower() else "geoid"


def stated_datum(path: Path, tags: Mapping[str, str] | None = None) -> str | None:
    """The datum that a raster's GDAL `tags`, the files beside it or its name give; or None."""
    tags = tags or {}
    return (
        _named_in(tags.get(DATUM_TAG, ""))
        or _isce_datum(path)
        or (licsar_datum(licsar_record(path)) if ".geo.hgt." in path.name else None)
        or ("ellipsoid" if _NAMES_ABOVE_ELLIPSOID.fullmatch(path.name) else None)
        or ("ellipsoid" if _is_gammas(path, tags) else None)
    )


def licsar_datum(record: Mapping[str, str]) -> str | None:
    """The datum of a LiCSAR frame's heights, from its ``metadata.txt``.

    LiCSAR adds EGM2008 to the Copernicus DEM, and TanDEM-X is above the ellipsoid as it comes.
    Its older frames have SRTM or ASTER, which are above sea level.
    """
    if not (source := record.get("applied_DEM", "").lower()):
        return None
    return "ellipsoid" if source.startswith(("cop", "tandem")) else "geoid"


def with_elevation(ds: xr.Dataset) -> xr.Dataset:
    """A Dataset that has ``ellipsoidal_height``, with ``elevation`` beside it. Both are lazy."""
    height = Scene(ds).elevation
    attrs = ATTRS["elevation"] | grid_mapping_of(ds["ellipsoidal_height"])
    return ds.assign(elevation=(height.dims, height.data, attrs))


def _named_in(text: str) -> str | None:
    if re.search(r"(?i)egm|geoid|sea.level|\bmsl\b|navd", text):
        return "geoid"
    return "ellipsoid" if re.search(r"(?i)ellips|wgs.?84", text) else None


def _isce_datum(path: Path) -> str | None:
    header = path.with_name(path.name.removesuffix(".vrt") + ".xml")
    found = header.is_file() and _ISCE_REFERENCE.search(header.read_text("utf-8", "replace"))
    return _named_in(found[1]) if found else None


def _is_gammas(path: Path, tags: Mapping[str, str]) -> bool:
    """Whether this is a DEM as GAMMA imported it, for which it adds the geoid."""
    if tags.get("INSAR_PROCESSOR", "").upper() == "GAMMA":
        return True
    if tags.get("DATA_TYPE", "").endswith("_DEM"):  # PyRate's conversion of it
        return bool(gamma_files(path, "*[._]par"))
    # EQA.dem.tif goes with EQA.dem_par, and site_dem.tif with site_dem.par.
    return "dem" in path.stem and any(
        path.with_name(path.stem + ending).is_file() for ending in ("_par", ".par")
    )

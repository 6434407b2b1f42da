"""The map projection of a weather model: the one it states, or those that its nodes suggest."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from xr_tropo.datasets.crs import Crs, transform
from xr_tropo.geodesy import cartesian, wrap_longitude

# Weather models take the Earth for a sphere, and put geodetic latitudes on it unchanged. On the
# WGS84 ellipsoid, the same projection would misplace their nodes by kilometres.
NCEP_RADIUS = 6_371_229.0  # m; also that of ECMWF and HARMONIE
_WRF_RADIUS = 6_370_000.0
_WKT = ("crs_wkt", "spatial_ref")
_FIGURES = (*_WKT, "earth_radius", "semi_major_axis", "reference_ellipsoid_name")
_GREENWICH = {"prime_meridian_name": "Greenwich", "longitude_of_prime_meridian": 0.0}
_ON_SPHERES = ("lambert_conformal_conic", "polar_stereographic", "stereographic", "mercator")


def grid_mapping_in(ds: xr.Dataset) -> dict[str, Any]:
    """The attributes of the CF grid mapping; empty if there is none."""
    mappings = {
        str(name): dict(variable.attrs)
        for name, variable in ds.variables.items()
        if {"grid_mapping_name", *_WKT} & set(variable.attrs)
    }
    linked = ((each.encoding | each.attrs).get("grid_mapping") for each in ds.variables.values())
    return next((mappings[name] for name in (*linked, *mappings) if name in mappings), {})


def lacks_figure(mapping: Mapping[str, Any]) -> bool:
    """Whether it matters that a grid mapping does not give the size and shape of the Earth."""
    return mapping.get("grid_mapping_name") in _ON_SPHERES and not set(_FIGURES) & set(mapping)


def mapped_crs(mapping: Mapping[str, Any], metres: float = 1.0) -> CRS | None:
    """The CRS of a grid mapping whose axes count in so many `metres`; None if it is not valid."""
    cf = dict(mapping) | ({"earth_radius": NCEP_RADIUS} if lacks_figure(mapping) else {})
    if {"earth_radius", "semi_major_axis"} & set(cf) and not set(_GREENWICH) & set(cf):
        cf |= _GREENWICH  # the default, which PROJ takes a quarter of a second to find by name
    try:
        for key in {"false_easting", "false_northing"} & set(cf):
            cf[key] = float(cf[key]) * metres
        if float(cf.get("earth_radius", np.inf)) < 10_000:  # km, from older THREDDS servers
            cf["earth_radius"] = float(cf["earth_radius"]) * 1000
        crs = CRS.from_cf(cf)
    except (CRSError, KeyError, ValueError, TypeError):
        return None
    # A datum shift from a sphere to WGS84 would move latitudes by up to 21 km.
    on_sphere = crs.ellipsoid is not None and not crs.ellipsoid.inverse_flattening
    return crs.source_crs if crs.is_bound and on_sphere else crs


def wrf_crs(attrs: Mapping[Any, Any]) -> CRS | None:
    """The projection in the global attributes of WRF's files, if they hold one."""
    if not {"MAP_PROJ", "TRUELAT1", "TRUELAT2", "STAND_LON"} <= set(attrs):
        return None
    first, second, lon = (float(attrs[key]) for key in ("TRUELAT1", "TRUELAT2", "STAND_LON"))
    known: dict[int, dict[str, Any]] = {
        1: {"proj": "lcc", "lat_1": first, "lat_2": second, "lat_0": first},
        2: {"proj": "stere", "lat_ts": first, "lat_0": np.copysign(90, first)},
        3: {"proj": "merc", "lat_ts": first},
    }
    projection = known.get(int(attrs["MAP_PROJ"]))
    try:
        return CRS(projection | {"lon_0": lon, "R": _WRF_RADIUS}) if projection else None
    except CRSError:
        return None


def without_nest_shift(attrs: Mapping[Any, Any], crs: Crs, nodes: np.ndarray) -> np.ndarray:
    """Nodes (y and x along the first axis) put back onto the grid in WRF's attributes, if any.

    Under a nest, WRF may write the position of one of the nest's cells, which is off centre.
    """
    sizes = "SOUTH-NORTH_GRID_DIMENSION", "WEST-EAST_GRID_DIMENSION"
    if not {"CEN_LAT", "CEN_LON", "DY", "DX", *sizes} <= set(attrs):
        return nodes
    centre = np.array(transform(np.array(attrs["CEN_LAT"]), np.array(attrs["CEN_LON"]), None, crs))
    step = np.array([attrs["DY"], attrs["DX"]], float)
    origin = centre + step * [int(attrs[size]) % 2 / 2 for size in sizes]  # sizes count the edges
    off = ((nodes.T - origin) / step + 0.5) % 1 - 0.5
    return nodes - np.where(np.abs(off) > 0.01, off * step, 0).T


def rotated_pole(lat: float, lon: float) -> CRS:
    """Latitude and longitude about a north pole that has been moved to this place."""
    return CRS(proj="ob_tran", o_proj="longlat", o_lat_p=lat, o_lon_p=0, lon_0=lon + 180,
               R=NCEP_RADIUS)  # fmt: skip


def suggested_crs(lat: np.ndarray, lon: np.ndarray, index: np.ndarray) -> Iterator[CRS]:
    """Projections in which nodes may lie in rows and columns. The caller checks that they do.

    `index` (2, rows, columns) numbers the nodes at `lat` and `lon` (rows, columns).

    Mercator, Lambert and polar stereographic are one family. With ψ the isometric latitude, each
    maps ``ζ = λ + iψ`` to ``exp(i n ζ)``, for a cone constant n of 0, between, or ±1. The radius
    and the standard parallels only scale the map, so they need not be known.
    """
    from scipy.optimize import minimize_scalar

    middle = lat.shape[0] // 2, lat.shape[1] // 2
    meridian, pole = float(lon[middle]), float(np.copysign(1, lat[middle]))
    isometric = np.arcsinh(np.tan(np.radians(lat)))
    zeta = np.radians(wrap_longitude(lon - meridian)) + 1j * (isometric - isometric[middle])
    design = np.column_stack([np.ones(lat.size), *index.reshape(2, -1)])

    def fit(cone: float) -> tuple[float, float]:
        """The misfit of an even grid on this cone, and the meridian that its columns follow."""
        plane = (np.expm1(1j * cone * zeta) / (1j * cone)).ravel()
        terms = np.linalg.lstsq(design, plane)[0]
        turn = (np.degrees(np.angle(terms[2])) + 45) % 90 - 45
        misfit = np.linalg.norm(design @ terms - plane) / abs(terms[2])
        return float(misfit), round(float(wrap_longitude(meridian + turn / cone)), 5)

    yield CRS(proj="merc", lon_0=round(meridian), R=NCEP_RADIUS)
    yield CRS(proj="stere", lat_0=90 * pole, lon_0=fit(pole)[1], R=NCEP_RADIUS)
    for side in (pole, -pole):
        limits = sorted([0.01 * side, 0.9999 * side])
        cone = minimize_scalar(lambda n: fit(n)[0], bounds=limits, options={"xatol": 1e-8}).x
        parallel = round(float(np.degrees(np.arcsin(cone))), 4)
        yield CRS(proj="lcc", lat_1=parallel, lat_0=parallel, lon_0=fit(cone)[1], R=NCEP_RADIUS)
    # On a rotated grid, the first and the last column are great circles that meet at its poles.
    corners = cartesian(lat[[0, -1]][:, [0, -1]], lon[[0, -1]][:, [0, -1]])
    for ends in (corners, corners.swapaxes(0, 1)):
        x, y, z = np.cross(*np.cross(ends[0], ends[1]))
        x, y, z = np.copysign(1, z) * np.array([x, y, z])
        yield rotated_pole(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).tolist())

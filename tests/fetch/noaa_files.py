"""GRIB 2 and its index as NOAA serves them, of the analytic atmosphere on a small grid."""

from functools import cache

import eccodes
import numpy as np
import pyproj

from tests import analytic_air

LEVELS = [*range(50, 900, 50), *range(900, 1001, 25)]
_CODES = {"HGT": (3, 5), "TMP": (0, 0), "SPFH": (1, 0), "UGRD": (2, 2)}
_SIZE = 12
_LAMBERT = pyproj.Proj("+proj=lcc +lat_0=38.5 +lat_1=38.5 +lat_2=38.5 +lon_0=262.5 +R=6371229")


def _grid(model):
    """The keys of a grid around Los Angeles, and the latitudes and longitudes of its nodes."""
    steps = np.arange(_SIZE)
    if model == "gfs":
        keys = {"Ni": _SIZE, "Nj": _SIZE}
        keys |= {f"{axis}DirectionIncrementInDegrees": 0.25 for axis in "ij"}
        for end, lat, lon in (("First", 35.5, 240.5), ("Last", 32.75, 243.25)):
            keys[f"latitudeOf{end}GridPointInDegrees"] = lat
            keys[f"longitudeOf{end}GridPointInDegrees"] = lon
        return keys, 35.5 - steps[:, None] / 4, 240.5 + steps / 4
    keys = {"gridDefinitionTemplateNumber": 30, "shapeOfTheEarth": 6, "Nx": _SIZE, "Ny": _SIZE}
    keys |= {"latitudeOfFirstGridPointInDegrees": 33.0, "longitudeOfFirstGridPointInDegrees": 241.0}
    keys |= {f"{name}InDegrees": 38.5 for name in ("LaD", "Latin1", "Latin2")}
    keys |= {"LoVInDegrees": 262.5, "Dx": 24_000_000, "Dy": 24_000_000, "jScansPositively": 1}
    x, y = _LAMBERT(241.0, 33.0)
    lon, lat = _LAMBERT(*np.meshgrid(x + 24e3 * steps, y + 24e3 * steps), inverse=True)
    return keys, lat, lon


@cache
def analysis(model, epoch):
    """A file and its index. Among the needed messages are winds, and HRRR's level of 1013.2."""
    keys, lat, lon = _grid(model)
    handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
    keys |= {"centre": 7, "dataDate": int(f"{epoch:%Y%m%d}"), "dataTime": 100 * epoch.hour}
    for key, value in (keys | {"bitsPerValue": 24, "scaleFactorOfFirstFixedSurface": 0}).items():
        eccodes.codes_set(handle, key, value)
    content, index = b"", []
    for level in [1013.2, *LEVELS][model == "gfs" :]:
        z, t, q = analytic_air.state(level, lat, lon, epoch.hour)
        for name, values in {"UGRD": t, "HGT": z / analytic_air.G, "TMP": t, "SPFH": q}.items():
            eccodes.codes_set(handle, "parameterCategory", _CODES[name][0])
            eccodes.codes_set(handle, "parameterNumber", _CODES[name][1])
            eccodes.codes_set(handle, "scaledValueOfFirstFixedSurface", round(100 * level))
            eccodes.codes_set_values(handle, values.ravel())
            place = f"{len(index) + 1}:{len(content)}"
            index.append(f"{place}:d={epoch:%Y%m%d%H}:{name}:{level} mb:anl:\n")
            content += eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content, "".join(index).encode()


def noaa_files(model, paths):
    """Of the epoch at each path."""
    files = {}
    for path, epoch in paths.items():
        files[path], files[f"{path}.idx"] = analysis(model, epoch)
    return files

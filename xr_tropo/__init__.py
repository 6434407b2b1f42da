"""Take the troposphere out of InSAR. Importing this adds ``.tropo`` to xarray Datasets."""

__version__ = "0.1.0"

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xr_tropo.accessor import TropoAccessor
from xr_tropo.errors import TropoError, TropoWarning
from xr_tropo.geodesy import geoid_height
from xr_tropo.physics import refractivity

if TYPE_CHECKING:
    from xr_tropo.cds import cds_request
    from xr_tropo.insar.quality import Quality
    from xr_tropo.io.dem import open_dem
    from xr_tropo.io.gacos import open_gacos
    from xr_tropo.io.geometry import open_geometry
    from xr_tropo.io.gnss import read_gnss
    from xr_tropo.io.interferograms import open_interferograms
    from xr_tropo.io.slant_delays import open_slant_delays
    from xr_tropo.io.stations import read_stations
    from xr_tropo.io.weather import open_weather
    from xr_tropo.validation import Validation
    from xr_tropo.validation.cross import cross_validate

# Loaded on first use: together they need GDAL, PROJ, SciPy and Numba, which take seconds.
_HOMES = {
    "Quality": "insar.quality",
    "Validation": "validation",
    "cds_request": "cds",
    "cross_validate": "validation.cross",
    "open_dem": "io.dem",
    "open_gacos": "io.gacos",
    "open_geometry": "io.geometry",
    "open_interferograms": "io.interferograms",
    "open_slant_delays": "io.slant_delays",
    "open_weather": "io.weather",
    "read_gnss": "io.gnss",
    "read_stations": "io.stations",
}

__all__ = [
    "Quality",
    "TropoAccessor",
    "TropoError",
    "TropoWarning",
    "Validation",
    "cds_request",
    "cross_validate",
    "geoid_height",
    "open_dem",
    "open_gacos",
    "open_geometry",
    "open_interferograms",
    "open_slant_delays",
    "open_weather",
    "read_gnss",
    "read_stations",
    "refractivity",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

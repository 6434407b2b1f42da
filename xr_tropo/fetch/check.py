"""A small real download from each service, to see that it still is as we expect."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from xr_tropo.errors import MissingExtraError, TropoError
from xr_tropo.fetch import arco, cds
from xr_tropo.fetch.cds_account import find_account
from xr_tropo.fetch.copernicus_dem import plan_dem
from xr_tropo.fetch.era5_cache import AreaCache
from xr_tropo.fetch.ghcnh import plan_stations
from xr_tropo.fetch.ngl import plan_gnss
from xr_tropo.fetch.plan import MAX_GB
from xr_tropo.fetch.weather import plan_weather
from xr_tropo.geodesy import Bounds

# Los Angeles, where every service has data, at an hour that all models have.
AREA, HOUR = Bounds(-118.5, 34.0, -118.0, 34.5), pd.Timestamp("2023-06-15T12:00")


class Outcome(NamedTuple):
    """`state` is ``ok``, ``skipped`` or ``FAILED``."""

    service: str
    state: str
    detail: str


class _NoKeyError(TropoError):
    """The CDS cannot be tried."""


def check_services(inputs: list[str]) -> Iterator[Outcome]:
    """Try the services of these inputs, or all. The cache is neither read nor written."""
    for name, service, attempt in _CHECKS:
        if name in inputs or not inputs:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                try:
                    yield Outcome(service, "ok", attempt(Path(folder)))
                except (_NoKeyError, MissingExtraError) as error:
                    yield Outcome(service, "skipped", str(error))
                except TropoError as error:
                    yield Outcome(service, "FAILED", error.for_command_line)


def _cds(folder: Path) -> str:
    if (account := find_account(None)) is None:
        raise _NoKeyError("No key is set up.")
    cds.download(account, AreaCache(folder, AREA), pd.DatetimeIndex([HOUR]))
    return "one hour was ordered and read"


def _arco(folder: Path) -> str:
    arco.download(arco.SERVICE.at(None), AreaCache(folder, AREA), pd.DatetimeIndex([HOUR]), MAX_GB)
    return "one hour was read"


def _noaa(model: str, folder: Path) -> str:
    weather = plan_weather(AREA, HOUR, model=model, cache=folder).fetch(MAX_GB)
    return f"one hour was read, with {weather.sizes['level']} levels"


def _sites(plan: Callable, folder: Path) -> str:
    table = plan(AREA, HOUR, max_sites=3, cache=folder).fetch(MAX_GB)
    return f"data of {', '.join(table['station'].unique())} was read"


def _dem(resolution: int, folder: Path) -> str:
    top = float(plan_dem(AREA, resolution=resolution, cache=folder).fetch(MAX_GB).elevation.max())
    if not list(folder.glob(f"glo-{resolution}/*.tif")):
        raise TropoError(f"GLO-{resolution} has no tile for Los Angeles. Check the address.")
    return f"one tile was read, up to {top:.0f} m high"


_CHECKS: tuple[tuple[str, str, Callable[[Path], str]], ...] = (
    ("dem", "Copernicus GLO-30", partial(_dem, 30)),
    ("dem", "Copernicus GLO-90", partial(_dem, 90)),
    ("gnss", "Nevada Geodetic Laboratory", partial(_sites, plan_gnss)),
    ("stations", "GHCNh", partial(_sites, plan_stations)),
    ("hrrr", "HRRR", partial(_noaa, "hrrr")),
    ("gfs", "GFS", partial(_noaa, "gfs")),
    ("era5", "ERA5 at Google", _arco),
    ("era5", "ERA5 at the CDS", _cds),  # last, as its queue can be long
)

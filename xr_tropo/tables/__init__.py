"""The door for station and GNSS tables: checked, converted and sorted copies."""

import numpy as np
import pandas as pd

from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.geodesy import geoid_height
from xr_tropo.times import to_utc

WEATHER = ["pressure", "sea_level_pressure", "temperature", "relative_humidity", "dewpoint"]


def station_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a weather table with every column present, sorted by station and time."""
    return _complete(table, WEATHER)


def gnss_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a GNSS table with every column present, sorted by station and time."""
    table = _complete(table, ["ztd", "sigma"])
    corrupt = table["sigma"] > 0.1
    if corrupt.any():
        warn(f"Set aside {corrupt.sum()} corrupt rows: {listing(table.station[corrupt].unique())}.")
    return table[~corrupt & table["ztd"].notna()].reset_index(drop=True)


def _complete(table: pd.DataFrame, readings: list[str]) -> pd.DataFrame:
    lacking = [name for name in ("station", "time", "lat", "lon") if name not in table]
    if lacking or not {"elevation", "ellipsoidal_height"} & set(table):
        raise TropoError(f"The table lacks {listing(lacking or ['elevation'])}.")
    result = table.reindex(columns=["lat", "lon", "elevation", *readings]).astype(np.float64)
    if "elevation" not in table:
        result["elevation"] = table["ellipsoidal_height"] - geoid_height(table.lat, table.lon)
    result.insert(0, "station", table["station"].astype(str))
    result.insert(1, "time", to_utc(table["time"]).values)
    return result.sort_values(["station", "time"], ignore_index=True)

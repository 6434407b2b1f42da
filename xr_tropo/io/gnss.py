"""Read GNSS zenith delay files."""

import pandas as pd

from xr_tropo.io.paths import Paths, expand_paths
from xr_tropo.tables import gnss_table

_RAIDER = {
    "ID": "station",
    "ZTD": "ztd",
    "sigZTD": "sigma",
    "Lat": "lat",
    "Lon": "lon",
    "Hgt_m": "ellipsoidal_height",
}


def read_gnss(paths: Paths) -> pd.DataFrame:
    """Read CSV files in RAiDER's layout, or with the columns of a GNSS table."""
    table = pd.concat(pd.read_csv(path, dtype={"ID": str}) for path in expand_paths(paths))
    if "times" in table:
        table["time"] = pd.to_datetime(table["Date"]) + pd.to_timedelta(table["times"], unit="s")
    table = table.rename(columns=_RAIDER)
    if "ellipsoidal_height" not in table:
        return gnss_table(table)
    heights = table.groupby("station")["ellipsoidal_height"].first()
    table = gnss_table(table)
    table["elevation"] = table["station"].map(heights)
    return table.rename(columns={"elevation": "ellipsoidal_height"})

"""Read weather station files."""

import pandas as pd

from xr_tropo.io.paths import Paths, expand_paths
from xr_tropo.tables import station_table


def read_stations(paths: Paths) -> pd.DataFrame:
    """Read CSV files that have the columns of a station table."""
    frames = [
        pd.read_csv(path, dtype={"station": str}, parse_dates=["time"])
        for path in expand_paths(paths)
    ]
    return station_table(pd.concat(frames))

"""Reading a year of simulated 5-minute delays for 100 sites: 10.5 million rows.

Without asv: ``python -m asv_bench.report readers``. It needs 1 GB of disk and 3 GB of memory.
"""

import gzip
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from xr_tropo import read_gnss
from xr_tropo.tables import gnss_table

from . import QUICK, reported

EPOCHS = pd.date_range("2021-01-01", "2021-12-31 23:55", freq="5min")
PER_DAY = 288
FEW, MANY = (1, 2) if QUICK else (10, 100)  # sites


def millimetres(site):
    walk = np.random.default_rng(site).normal(0, 0.2, len(EPOCHS)).cumsum()
    return (2300 + 80 * np.sin(walk / 30)).tolist()


def write_csv(folder, sites):
    """One table for all sites."""
    stamps = EPOCHS.strftime("%Y-%m-%dT%H:%M:%S").tolist()
    with (folder / "ztd.csv").open("w") as file:
        file.write("station,time,lat,lon,ellipsoidal_height,ztd,sigma\n")
        for site in range(sites):
            place = f"{50 + site / 100:.5f},160.00000,{100 + site}.0"
            rows = zip(stamps, millimetres(site), strict=True)
            file.writelines(f"S{site:03},{at},{place},{z / 1000:.4f},0.0021\n" for at, z in rows)


def write_sinex(folder, sites):
    """A gzipped file for each site and day, as NGL and IGS publish them."""
    for site in range(sites):
        ztd = millimetres(site)
        for day in range(1, 366):
            rows = "".join(
                f" S{site:03} 21:{day:03}:{300 * epoch:05} {z:6.1f}  2.1  0.57 0.37 -1.45 0.58\n"
                for epoch, z in enumerate(ztd[(day - 1) * PER_DAY : day * PER_DAY])
            )
            text = (
                "%=TRO 1.00 SIM\n+TROP/STA_COORDINATES\n"
                f" S{site:03}  A    1 P -3860000.000  1405000.000  {4863000 + site}.000 ITRF\n"
                "-TROP/STA_COORDINATES\n+TROP/SOLUTION\n"
                "*SITE ____EPOCH___ TROTOT STDDEV TGNTOT STDDEV TGETOT STDDEV\n"
                f"{rows}-TROP/SOLUTION\n%=ENDTRO\n"
            )
            path = folder / f"S{site:03}.2021.{day:03}.trop.gz"
            path.write_bytes(gzip.compress(text.encode(), 1))


def write_pride(folder, sites):
    """A file of delays and one with the position, for each site and day."""
    stamps = EPOCHS.strftime("%Y %m %d %H %M 0.000000").tolist()
    for site in range(sites):
        rows = [
            f"  {at} 2.200000 0.100000 {z / 1000 - 2.3:9.6f}\n"
            for at, z in zip(stamps, millimetres(site), strict=True)
        ]
        name = f"s{site:03}"
        header = f"{name:60}STATION\n{'':60}END OF HEADER\n* Year Mon Day Hour Min Sec ZWDcor\n"
        for day in range(1, 366):
            text = header + "".join(rows[(day - 1) * PER_DAY : day * PER_DAY])
            (folder / f"ztd_2021{day:03}_{name}").write_text(text)
            position = f"{name} 59215.5 -3860000.0 1405000.0 {4863000 + site}.0\n"
            (folder / f"pos_2021{day:03}_{name}").write_text(position)


WRITERS = {"csv": write_csv, "sinex": write_sinex, "pride": write_pride}


def cpu_seconds(function, *args):
    start = time.process_time()
    result = function(*args)
    return time.process_time() - start, result


def measure(layout):
    """The figures for one layout, all from the same run."""
    seconds = {}
    for sites in (1, FEW, MANY):  # the first pays for the imports
        with tempfile.TemporaryDirectory() as folder:
            WRITERS[layout](Path(folder), sites)
            seconds[sites], table = cpu_seconds(read_gnss, folder)
        if len(table) != sites * len(EPOCHS):
            raise AssertionError(f"read {len(table)} rows for {sites} sites")
    return {
        "read": seconds[MANY],
        "growth": (seconds[MANY] / MANY) / (seconds[FEW] / FEW),
        "door": cpu_seconds(gnss_table, table)[0],
    }


class TenMillionRows:
    params = (reported(WRITERS),)
    param_names = ("layout",)
    timeout = 900

    def setup_cache(self):
        return {layout: measure(layout) for layout in WRITERS}

    def track_read(self, figures, layout):
        return figures[layout]["read"]

    def track_growth(self, figures, layout):
        """Time a row at 100 sites over that at 10: 1 is linear."""
        return figures[layout]["growth"]

    def track_door(self, figures, layout):
        """The checks that a DataFrame meets at the accessor."""
        return figures[layout]["door"]

    track_read.unit = track_door.unit = "seconds"
    track_growth.unit = "ratio"

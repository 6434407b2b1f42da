"""California: weather stations and GNSS fusion, against 1,190 GNSS sites."""

from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo as xt

from .scores import MM, cross_validated, score, show

# Label, column of `summary`, factor and decimals. The first six are the paper's Table 2.
SCORES = [
    ("RMSE, mm", "rmse", MM, 1),
    ("Largest relative residual, %", "max_rel_pct", 1, 1),
    ("Largest residual, mm", "max_abs", MM, 0),
    ("Mean relative residual, %", "mean_rel_pct", 1, 2),
    ("Mean absolute residual, mm", "mae", MM, 1),
    ("R²", "r2", 1, 3),
    ("Bias, mm", "bias", MM, 1),
    ("`pair_std`, mm", "pair_std", MM, 1),
    ("`pair_std_uncorrected`, mm", "pair_std_uncorrected", MM, 1),
    ("Within ±1.96σ, %", "coverage", 100, 1),
    ("Values", "n", 1, 0),
]


def stations_alone(stations: pd.DataFrame, gnss: pd.DataFrame, times: np.ndarray) -> None:
    single = stations[stations["time"].isin(times)]
    summaries = {
        "paper": score(gnss, stations, time=times, model="volkova2025"),
        "default": score(gnss, stations, time=times),
        "default, one reading a date": score(gnss, single, time=times),
    }
    rows = [
        {"score": label} | {k: f"{s[column] * factor:.{digits}f}" for k, s in summaries.items()}
        for label, column, factor, digits in SCORES
    ]
    show("California, stations alone", rows)


def fusion(stations: pd.DataFrame, gnss: pd.DataFrame, times: np.ndarray) -> None:
    names = sorted(gnss["station"].unique())
    rows = []
    for step in (100, 20, 5):
        fitted = gnss["station"].isin(names[::step])
        given, scored = {"time": times, "gnss": gnss[fitted]}, gnss[~fitted]
        itd = score(scored, None, model="itd", **given)
        alone, both = (score(scored, source, **given) for source in (None, stations))
        rows.append(
            {
                "n": step,
                "sites": len(names[::step]),
                "RMSE, ITD": f"{MM * itd['rmse']:.2f}",
                "RMSE, GNSS alone": f"{MM * alone['rmse']:.2f}",
                "RMSE, with stations": f"{MM * both['rmse']:.2f}",
                "`pair_std`, with stations": MM * both["pair_std"],
                "within ±1.96σ, alone, %": 100 * alone["coverage"],
                "within ±1.96σ, with stations, %": 100 * both["coverage"],
            }
        )
    show("California, fusion of every n-th site, mm", rows)


def cross_validation(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
    rows = [
        cross_validated(gnss, "each site", source=stations),
        cross_validated(gnss, "squares of 100 km", source=stations, block_size=100e3),
    ]
    show("California, cross-validation of all sites with stations, mm", rows)


def on_a_grid(stations: pd.DataFrame, gnss: pd.DataFrame, dem: xr.Dataset) -> None:
    """Every site and date onto 2048² pixels: the cost, and the grid against single points."""
    times, random = np.unique(gnss["time"]), np.random.default_rng(0)
    boxes = {"250 km": (35.5, 33.3, -119.2, -116.5), "1,000 km": (41.9, 32.6, -124.3, -114.2)}
    rows = []
    for label, (north, south, west, east) in boxes.items():
        y, x = np.linspace(north, south, 2048), np.linspace(west, east, 2048)
        scene = dem.compute().interp(y=y, x=x)
        start = process_time()
        cube = scene.chunk(1024).tropo.zenith_delay(stations, time=times, gnss=gnss)
        row = {"scene": label, "fit, CPU s": process_time() - start}
        picked = {dim: xr.Variable("point", random.integers(2048, size=2000)) for dim in "yx"}
        points = scene.isel(picked).tropo.zenith_delay(stations, time=times, gnss=gnss)
        for name in ("ztd", "ztd_std"):
            start = process_time()
            grid = cube[name].compute()
            row[f"`{name}`, CPU s"] = process_time() - start
            apart = abs(grid.isel(picked) - points[name]).max()
            row[f"`{name}`, most from points, mm"] = f"{MM * apart.item():.2f}"
        rows.append(row)
    show("California, all sites onto a grid", rows)


def main(folder: Path) -> None:
    stations = xt.read_stations(folder / "california" / "stations.csv")
    gnss = xt.read_gnss(folder / "california" / "gnss.csv")
    times = np.unique(gnss["time"])
    stations_alone(stations, gnss, times)
    fusion(stations, gnss, times)
    cross_validation(stations, gnss)
    on_a_grid(stations, gnss, xt.open_dem(folder / "california" / "dem.tif"))

"""Scoring a model against measurements, and printing a table."""

import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo as xt

MM = 1000
STATION_MODELS = {"paper": "volkova2025", "default": None}


def show(title: str, rows: list[dict]) -> None:
    """Print rows as a Markdown table."""
    cells = [[f"{v:.1f}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows]
    print(f"\n## {title}\n")
    for line in [list(rows[0]), ["---"] * len(rows[0]), *cells]:
        print("|", " | ".join("–" if cell == "nan" else cell for cell in line), "|", flush=True)


def rms(errors) -> float:
    return float(MM * np.sqrt(np.mean(np.square(errors))))


def antennas(gnss: pd.DataFrame) -> xr.Dataset:
    """A scene of points, so that no DEM stands between a model and the antennas."""
    sites = gnss.groupby("station")[["lat", "lon", "ellipsoidal_height"]].median()
    return xr.Dataset({name: ("site", sites[name].to_numpy()) for name in sites})


def score(scored: pd.DataFrame, source: pd.DataFrame | None, **options) -> pd.Series:
    """The summary of one model against the GNSS of `scored`."""
    cube = antennas(scored).tropo.zenith_delay(source, **options)
    return cube.tropo.validate(scored).summary.loc["model"]


def cross_validated(gnss: pd.DataFrame, label: str, **options) -> dict:
    summary = xt.cross_validate(gnss, **options).summary.loc["model"]
    return {
        "left out in turn": label,
        "RMSE": MM * summary["rmse"],
        "`pair_std`": MM * summary["pair_std"],
        "`pair_std_uncorrected`": MM * summary["pair_std_uncorrected"],
        "within ±1.96σ, %": 100 * summary["coverage"],
    }

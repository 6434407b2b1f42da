"""Arizona: four sites with both weather and GNSS, through a year."""

from pathlib import Path

import pandas as pd

import xr_tropo as xt

from .scores import MM, STATION_MODELS, antennas, cross_validated, show


def fusion(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
    rows = [
        cross_validated(gnss, "each site, ITD", model="itd"),
        cross_validated(gnss, "each site, GNSS alone"),
        cross_validated(gnss, "each site, with stations", source=stations),
    ]
    show("Arizona, cross-validation, mm", rows)


def stations_alone(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
    """Each site's GNSS against the weather of the other three."""
    times = pd.date_range("2016-01-01T00:15", "2016-12-31", freq="5h")  # drifts through the day
    parts = []
    for name, site in gnss.groupby("station"):
        others = stations[stations["station"] != name]
        paper, default = (
            antennas(site).tropo.zenith_delay(others, time=times, model=model, missing="nan")
            for model in STATION_MODELS.values()
        )
        parts.append(default.tropo.validate(site, paper=paper).residuals)
    residuals = pd.concat(parts, ignore_index=True)
    month = residuals["time"].dt.month
    subsets = dict(list(residuals.groupby("station"))) | {
        "all": residuals,
        "all, even months": residuals[month % 2 == 0],
        "all, April to September": residuals[month.between(4, 9)],
    }
    rows = []
    for label, subset in subsets.items():
        summary = xt.Validation(subset).summary
        rows.append(
            {
                "left out": label,
                "values": summary.loc["model", "n"],
                "RMSE, paper": MM * summary.loc["paper", "rmse"],
                "RMSE, default": MM * summary.loc["model", "rmse"],
                "bias, default": MM * summary.loc["model", "bias"],
                "within ±1.96σ, %": 100 * summary.loc["model", "coverage"],
            }
        )
    show("Arizona, mm", rows)


def main(folder: Path) -> None:
    files, sites = sorted(folder.glob("arizona/*.plt")), folder / "arizona" / "sites.csv"
    stations, gnss = xt.read_stations(files, sites=sites), xt.read_gnss(files, sites=sites)
    stations_alone(stations, gnss)
    fusion(stations, gnss)

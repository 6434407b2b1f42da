"""Reproduce every table of docs/accuracy.md from real measurements.

    python examples/accuracy.py DATA_FOLDER

The folder holds california/, arizona/ and soundings/, as that page describes them.
"""

import argparse
import warnings
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo as xt

MM = 1000
STATION_MODELS = {"paper": "volkova2025", "default": None}
RISES = [0, 1000, 2000, 3000, 4000]  # m above a radiosonde's launch
KLYUCHI = 32389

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


def california_stations(stations: pd.DataFrame, gnss: pd.DataFrame, times: np.ndarray) -> None:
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


def california_scenes(stations: pd.DataFrame, gnss: pd.DataFrame, times: np.ndarray) -> None:
    """What an interferogram of about 100 km sees: squares of 1° that hold 10 sites or more."""
    cubes = {
        name: antennas(gnss).tropo.zenith_delay(stations, time=times, model=model)
        for name, model in STATION_MODELS.items()
    }
    residuals = cubes["default"].tropo.validate(gnss, paper=cubes["paper"]).residuals
    squares = []
    for _, square in residuals.groupby([residuals["lat"] // 1, residuals["lon"] // 1]):
        if square["station"].nunique() >= 10:
            summary = MM * xt.Validation(square).summary
            squares.append(
                {
                    "relief": np.ptp(square["elevation"]),
                    "uncorrected": summary.loc["model", "pair_std_uncorrected"],
                    "paper": summary.loc["paper", "pair_std"],
                    "default": summary.loc["model", "pair_std"],
                }
            )
    table = pd.DataFrame(squares)
    labels = ["under 1 km", "1 to 2 km", "over 2 km"]
    relief = pd.cut(table.pop("relief"), [0, 1000, 2000, np.inf], labels=labels)
    rows = [
        {"relief": label, "squares": len(group), **group.mean()}
        for label, group in table.groupby(relief, observed=True)
    ]
    show("California, pair_std within squares of 1°, mm", rows)


def california_fusion(stations: pd.DataFrame, gnss: pd.DataFrame, times: np.ndarray) -> None:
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


def cross_validated(gnss: pd.DataFrame, label: str, **options) -> dict:
    summary = xt.cross_validate(gnss, **options).summary.loc["model"]
    return {
        "left out in turn": label,
        "RMSE": MM * summary["rmse"],
        "`pair_std`": MM * summary["pair_std"],
        "`pair_std_uncorrected`": MM * summary["pair_std_uncorrected"],
        "within ±1.96σ, %": 100 * summary["coverage"],
    }


def california_cross_validation(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
    rows = [
        cross_validated(gnss, "each site", source=stations),
        cross_validated(gnss, "squares of 100 km", source=stations, block_size=100e3),
    ]
    show("California, cross-validation of all sites with stations, mm", rows)


def california_grid(stations: pd.DataFrame, gnss: pd.DataFrame, dem: xr.Dataset) -> None:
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


def arizona_fusion(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
    rows = [
        cross_validated(gnss, "each site, ITD", model="itd"),
        cross_validated(gnss, "each site, GNSS alone"),
        cross_validated(gnss, "each site, with stations", source=stations),
    ]
    show("Arizona, cross-validation, mm", rows)


def arizona_stations(stations: pd.DataFrame, gnss: pd.DataFrame) -> None:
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


def above_launch(sonde: pd.DataFrame, *, weather: bool = True, gnss: bool = False, **options):
    """The delay at `RISES` from one radiosonde's surface reading, its total delay, or both."""
    launch = sonde.iloc[0]
    place = {name: ("rise", np.full(len(RISES), launch[name])) for name in ("lat", "lon")}
    scene = xr.Dataset(place | {"elevation": ("rise", launch["elevation"] + np.array(RISES))})
    reading = sonde.loc[:, ~sonde.columns.str.startswith("ztd")] if weather else None
    if gnss:
        options["gnss"] = sonde[["station", "time", "lat", "lon", "elevation"]].assign(
            ztd=launch["ztd_0"]
        )
    return scene.tropo.zenith_delay(reading, time=launch["time"], **options).isel(time=0)


def climates(sondes: pd.DataFrame) -> dict[str, pd.Series]:
    celsius = sondes["temperature"]
    return {
        "all": celsius.notna(),
        "below −10 °C": celsius < -10,
        "−10 to 15 °C": celsius.between(-10, 15),
        "above 15 °C": celsius > 15,
        "Klyuchi": sondes["station"] == KLYUCHI,
    }


def radiosondes(sondes: pd.DataFrame) -> None:
    measured = sondes[[f"ztd_{rise}" for rise in RISES]].to_numpy()
    columns = {
        name: [above_launch(sondes.iloc[[row]], model=model) for row in range(len(sondes))]
        for name, model in STATION_MODELS.items()
    }
    errors = {name: np.array([c["ztd"] for c in each]) - measured for name, each in columns.items()}
    inside = np.abs(errors["default"]) <= 1.96 * np.array([c.ztd_std for c in columns["default"]])
    rows = [
        {"above the station, m": rise}
        | {f"RMS, {name}": rms(error[:, level]) for name, error in errors.items()}
        # The constants of ztd_std were estimated from the other rows.
        | {"within ±1.96σ, %": 100 * inside[1::2, level].mean()}
        for level, rise in enumerate(RISES)
    ]
    show("Radiosondes by height, mm", rows)

    layers = {
        "whole column": [1, 0, 0, 0, 0],
        "0–3 km": [1, 0, 0, -1, 0],
        "0–4 km": [1, 0, 0, 0, -1],
    }
    rows = [
        {"surface": label, "sondes": chosen.sum()}
        | {
            f"{layer}, {name}": rms(error[chosen] @ signs)
            for layer, signs in layers.items()
            for name, error in errors.items()
        }
        for label, chosen in climates(sondes).items()
    ]
    show("Radiosondes by climate, RMS in mm", rows)


def radiosondes_as_sites(sondes: pd.DataFrame) -> None:
    """A sonde's total delay stands in for one GNSS site in a valley, 3 km below a summit."""
    methods = {
        "ITD": {"weather": False, "model": "itd"},
        "alone": {"weather": False},
        "with the station": {},
    }
    errors, inside = {}, {}
    for name, options in methods.items():
        columns = (above_launch(sondes.loc[[row]], gnss=True, **options) for row in sondes.index)
        summits = xr.concat([column.isel(rise=RISES.index(3000)) for column in columns], "sonde")
        errors[name] = summits["ztd"].to_numpy() - sondes["ztd_3000"]
        if "ztd_std" in summits:
            inside[name] = errors[name].abs() <= 1.96 * summits["ztd_std"].to_numpy()
    rows = [
        {"surface": label}
        | {f"RMS, {name}": rms(error[chosen]) for name, error in errors.items()}
        | {f"within ±1.96σ, {name}, %": 100 * each[chosen].mean() for name, each in inside.items()}
        for label, chosen in climates(sondes).items()
        if chosen.sum() > 1
    ]
    show("Radiosondes, 3 km above a single site, mm", rows)


def main(folder: Path) -> None:
    stations = xt.read_stations(folder / "california" / "stations.csv")
    gnss = xt.read_gnss(folder / "california" / "gnss.csv")
    times = np.unique(gnss["time"])
    california_stations(stations, gnss, times)
    california_scenes(stations, gnss, times)
    california_fusion(stations, gnss, times)
    california_cross_validation(stations, gnss)
    california_grid(stations, gnss, xt.open_dem(folder / "california" / "dem.tif"))

    files, sites = sorted(folder.glob("arizona/*.plt")), folder / "arizona" / "sites.csv"
    stations, gnss = xt.read_stations(files, sites=sites), xt.read_gnss(files, sites=sites)
    arizona_stations(stations, gnss)
    arizona_fusion(stations, gnss)

    sondes = pd.read_csv(folder / "soundings" / "delays.csv")
    radiosondes(sondes)
    radiosondes_as_sites(sondes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Reproduce the tables of docs/accuracy.md.")
    parser.add_argument("folder", type=Path, help="holds california/, arizona/ and soundings/")
    # The real files have real faults, and what is set aside is worth reading, without a traceback.
    warnings.formatwarning = lambda message, *_: f"note: {message}\n"
    main(parser.parse_args().folder)

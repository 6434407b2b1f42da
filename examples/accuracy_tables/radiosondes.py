"""Radiosondes worldwide on one day: how the delay falls with height."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .scores import STATION_MODELS, rms, show

RISES = [0, 1000, 2000, 3000, 4000]  # m above a radiosonde's launch
KLYUCHI = 32389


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


def by_height_and_climate(sondes: pd.DataFrame) -> None:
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


def as_gnss_sites(sondes: pd.DataFrame) -> None:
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
    sondes = pd.read_csv(folder / "soundings" / "delays.csv")
    by_height_and_climate(sondes)
    as_gnss_sites(sondes)

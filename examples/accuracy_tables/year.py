"""Ten radiosonde stations through 2014: the wet delay of the station models in warm climates."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .scores import MM, STATION_MODELS, rms, show

LAYER = 1500  # m


def wet_errors(launches: pd.DataFrame) -> pd.DataFrame:
    """Model − sonde at one station, for the whole wet delay and for that of the lowest layer."""
    launches = launches.sort_values("time")
    first = launches.iloc[0]
    place = {name: ("rise", np.full(2, first[name])) for name in ("lat", "lon")}
    scene = xr.Dataset(place | {"elevation": ("rise", first["elevation"] + np.array([0, LAYER]))})
    readings = launches.drop(columns=["zwd_0", f"zwd_{LAYER}"])
    errors = launches[["station", "lat", "elevation", "temperature"]].copy()
    for name, model in STATION_MODELS.items():
        cube = scene.tropo.zenith_delay(readings, launches["time"], model=model, missing="nan")
        ground, above = cube["zwd"].transpose("rise", "time").to_numpy()
        errors[f"whole, {name}"] = ground - launches["zwd_0"]
        errors[f"layer, {name}"] = errors[f"whole, {name}"] - (above - launches[f"zwd_{LAYER}"])
    return errors


def scores(errors: pd.DataFrame) -> dict:
    row = {}
    for part in ("whole", "layer"):
        both = errors[[f"{part}, {name}" for name in STATION_MODELS]].dropna()
        row[f"{part}, launches"] = len(both)
        row |= {f"RMSE, {column}": rms(both[column]) for column in both}
    return row | {"bias, whole, default": MM * errors["whole, default"].mean()}


def main(folder: Path) -> None:
    sondes = pd.read_csv(folder / "soundings" / "year-2014.csv", parse_dates=["time"])
    errors = pd.concat([wet_errors(launches) for _, launches in sondes.groupby("station")])
    rows = [
        {"station": name, **own[["lat", "elevation", "temperature"]].mean(), **scores(own)}
        for name, own in errors.groupby("station")
    ]
    show("Radiosondes through 2014, wet delay by station, mm", rows)
    show("Radiosondes through 2014, all stations, mm", [scores(errors)])

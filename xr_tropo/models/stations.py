"""The default station model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xr_tropo.errors import TropoError
from xr_tropo.geodesy import Bounds, cartesian
from xr_tropo.models.field import DelayModel, Lattice
from xr_tropo.physics.humidity import saturation_vapour_pressure
from xr_tropo.physics.surface import column_delay
from xr_tropo.times import interpolate_table, name_times


@dataclass(frozen=True)
class StationField:
    lattice: Lattice
    sites: np.ndarray  # (station, 3): lat, lon, elevation
    readings: np.ndarray  # (3, time, station): hPa, °C, hPa of vapour

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        total = np.zeros((self.readings.shape[1], lat.size, elevation.shape[1]))
        weights = np.zeros((*total.shape[:2], 1))
        for site, readings in zip(self.sites, self.readings.transpose(2, 0, 1), strict=True):
            offset = cartesian(lat, lon) - cartesian(site[0], site[1])
            present = np.isfinite(readings).all(axis=0)[:, None, None]
            weight = present / ((offset**2).sum(axis=1) + 1e10)[:, None] ** 2
            p, t, e = readings[:, :, None, None]
            zhd, zwd = column_delay(p, t, e, lat[:, None], site[2], elevation - site[2])
            value = {"zhd": zhd, "zwd": zwd, "ztd": zhd + zwd, "ztd_std": 0.01 + 0.2 * zwd}
            total += weight * np.nan_to_num(value[variable])
            weights += weight
        return total / np.where(weights > 0, weights, np.nan)


def station_model(table: pd.DataFrame, times: pd.DatetimeIndex, missing: str) -> DelayModel:
    """Bring a checked station table to `times`."""
    from xr_tropo.provenance import digest

    sites = table.groupby("station")[["lat", "lon", "elevation"]].first().to_numpy()
    columns = ["pressure", "sea_level_pressure", "temperature", "relative_humidity", "dewpoint"]
    frames = interpolate_table(table, columns, times, pd.Timedelta("6h"))
    p, sea, t, humidity, dew = (frames[name].to_numpy() for name in columns)
    p = np.where(np.isnan(p), sea * (1 + 0.0065 * sites[:, 2] / (t + 273.15)) ** -5.256, p)
    e = saturation_vapour_pressure(t) * humidity / 100
    readings = np.array([p, t, np.where(np.isnan(e), saturation_vapour_pressure(dew), e)])
    empty = ~np.isfinite(readings).all(axis=0).any(axis=1)
    if empty.any() and missing == "raise":
        raise TropoError(f"No station has readings around {name_times(times[empty])}.")
    lattice = Lattice.spaced(Bounds.around(sites[:, 0], sites[:, 1]).centre, 4000.0)
    return DelayModel(
        times,
        ("ztd", "zhd", "zwd", "ztd_std"),
        lambda block, bounds: StationField(lattice, sites, readings[:, block]),
        {"model": "stations"},
        [digest(readings[:, i]) for i in range(len(times))],
    )

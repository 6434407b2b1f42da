"""The background of GNSS alone: a standard atmosphere with an ordinary load of vapour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xr_tropo.models.field import DelayModel, Lattice
from xr_tropo.physics.carry import standard_pressure
from xr_tropo.physics.refraction import hydrostatic_delay

# Mid-latitudes hold about 17 mm of precipitable water over the year.
WET_DELAY = 0.11  # m, at sea level
WET_SCALE_HEIGHT = 2600.0  # m


def standard_hydrostatic(lat: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Metres of hydrostatic delay in the standard atmosphere."""
    return hydrostatic_delay(standard_pressure(elevation), lat, elevation)


def standard_delay(lat: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Metres of total delay."""
    return standard_hydrostatic(lat, elevation) + WET_DELAY * np.exp(-elevation / WET_SCALE_HEIGHT)


def climatology_model(times: pd.DatetimeIndex, wanted: np.ndarray) -> DelayModel:
    """`standard_delay` as a model, NaN but at the `wanted` times."""
    return DelayModel(
        times,
        ("ztd",),
        lambda block, _: _StandardField(wanted[block]),
        {"model": "standard atmosphere"},
        [""] * len(times),
    )


@dataclass(frozen=True)
class _StandardField:
    wanted: np.ndarray

    @property
    def lattice(self) -> Lattice:
        return Lattice(0.0, 0.0, 1.0, 1.0, 500.0)

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        return np.where(self.wanted[:, None, None], standard_delay(lat[:, None], elevation), np.nan)

"""Two fields as one, so that the kernel passes over the pixels once."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from xr_tropo.models.field import DelayField, Lattice, on_grid


@dataclass(frozen=True)
class SummedField:
    """A `background`, whose creases the lattice follows, plus a smooth `residual`."""

    background: DelayField
    residual: DelayField

    @property
    def lattice(self) -> Lattice:
        own, other = self.background.lattice, self.residual.lattice
        return replace(
            own,
            lat_step=own.lat_step / ceil(own.lat_step / other.lat_step),
            lon_step=own.lon_step / ceil(own.lon_step / other.lon_step),
            height_step=min(own.height_step, other.height_step),
        )

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        where = variable, lat, lon, elevation
        return self.background.evaluate(*where) + self.residual.evaluate(*where)

    def on_grid(self, variable: str, *axes: np.ndarray) -> np.ndarray:
        return on_grid(self.background, variable, *axes) + on_grid(self.residual, variable, *axes)

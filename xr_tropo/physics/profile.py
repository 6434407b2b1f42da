"""Delay at any height in columns of air that are known on levels."""

from dataclasses import dataclass

import numpy as np

from xr_tropo.physics.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY, VAPOUR_MASS_RATIO
from xr_tropo.physics.heights import normal_gravity
from xr_tropo.physics.refraction import hydrostatic_delay, wet_refractivity

# The air above holds under 2 % of the vapour even in the tropics, so it can be extrapolated.
LOWEST_TOP = 300.0  # hPa

FLOOR = -2500.0  # m; under any land, and under any pressure level in the deepest cyclone
DEEPEST = 4000.0  # m below the lowest level: the deepest valley under a model's smooth terrain
_PADDING = 20_000.0  # m between the levels that are added on top
TREND_DEPTH = 1000.0  # m; one layer alone is too noisy to be carried down into a valley
DRY_ADIABAT = 0.0098  # K/m, the steepest lapse rate that lasts
COLD_SCALE_HEIGHT = 1500.0  # m; of vapour near saturation at 250 K, by Clausius–Clapeyron
DRIEST = 1e-4  # N units; keeps the logarithm finite, and adds under 0.01 mm


@dataclass(frozen=True)
class Profiles:
    """Columns of air: arrays of (column, level), from below any land to above the vapour.

    Between levels, temperature is linear in height, pressure is hydrostatic, and wet
    refractivity is exponential and integrated as such.
    """

    lat: np.ndarray
    height: np.ndarray
    pressure: np.ndarray
    virtual: np.ndarray
    refractivity: np.ndarray
    wet_delay: np.ndarray

    @classmethod
    def from_levels(
        cls,
        lat: np.ndarray,
        height: np.ndarray,
        pressure: np.ndarray,
        kelvin: np.ndarray,
        vapour_pressure: np.ndarray,
    ) -> "Profiles":
        """From arrays of (column, level) in metres, hPa, K and hPa, and `lat` of (column,).

        Levels may be in any order, and missing ones are stepped over. A column that then does
        not reach `LOWEST_TOP` has no delay, and nor has a point far below its lowest level.
        """
        virtual = kelvin / (1 - (1 - VAPOUR_MASS_RATIO) * vapour_pressure / pressure)
        refractivity = np.maximum(wet_refractivity(kelvin, vapour_pressure), DRIEST)
        levels = _with_top(np.stack(np.broadcast_arrays(height, pressure, virtual, refractivity)))
        floor = _floor(levels, normal_gravity(lat)[:, None])
        height, pressure, virtual, refractivity = np.concatenate([floor, levels], axis=-1)
        layers = _integral(refractivity[:, :-1], refractivity[:, 1:], np.diff(height))
        above = np.zeros_like(height)
        above[:, :-1] = layers[:, ::-1].cumsum(axis=1)[:, ::-1]
        return cls(lat, height, pressure, virtual, refractivity, above)

    def delays(self, column: np.ndarray, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Hydrostatic and wet delay in metres, at `elevation` in each `column` (an index)."""
        below = self._level_below(column, elevation)

        def around(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return values.take(below), values.take(below + 1)

        bottom, top = around(self.height)
        share = np.where(elevation < bottom, np.nan, elevation - bottom) / (top - bottom)
        lower, upper = around(self.virtual)
        # Pressure falls faster in the colder half of a layer.
        fall = share * (1 + (1 - share) * (upper - lower) / (upper + lower))
        lower, upper = around(self.pressure)
        zhd = hydrostatic_delay(lower * (upper / lower) ** fall, self.lat[column], elevation)
        lower, upper = around(self.refractivity)
        rest = _integral(lower * (upper / lower) ** share, upper, top - elevation)
        return zhd, self.wet_delay.take(below + 1) + rest

    def _level_below(self, column: np.ndarray, elevation: np.ndarray) -> np.ndarray:
        """The flat index of the highest level under each point, by bisection."""
        count = self.height.shape[1]
        found, last = column * count, column * count + count - 2
        for power in reversed(range(count.bit_length())):
            trial = np.minimum(found + 2**power, last)
            found = np.where(self.height.take(trial) <= elevation, trial, found)
        return found


def _integral(lower: np.ndarray, upper: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Metres of delay in a layer whose refractivity goes exponentially from `lower` to `upper`."""
    fall = np.log(lower / upper)
    fall = np.where(fall == 0, 1e-12, fall)
    return 1e-6 * thickness * upper * np.expm1(fall) / fall


def _with_top(levels: np.ndarray) -> np.ndarray:
    """Put the known levels in order, and go on above them isothermally in the room left."""
    known = np.isfinite(levels).all(axis=0)
    order = np.argsort(np.where(known, levels[0], np.inf), axis=1)
    wanted = np.arange(known.shape[1] + 1)
    source = np.minimum(wanted, np.maximum(known.sum(axis=1, keepdims=True) - 1, 0))
    source_order = np.take_along_axis(order, source, axis=1)
    height, pressure, virtual, refractivity = np.take_along_axis(levels, source_order[None], axis=2)
    whole = (known.sum(axis=1) > 1) & (pressure[:, -1] <= LOWEST_TOP)
    rise = np.where(whole[:, None], _PADDING * np.log2(1 + wanted - source), np.nan)
    return np.stack(
        [
            height + rise,
            pressure * np.exp(-rise * STANDARD_GRAVITY / (DRY_GAS_CONSTANT * virtual)),
            virtual,
            refractivity * np.exp(-rise / COLD_SCALE_HEIGHT),
        ]
    )


def _floor(levels: np.ndarray, gravity: np.ndarray) -> np.ndarray:
    """A level underground that continues the trends of the lowest air, within physical bounds."""
    height, pressure, virtual, refractivity = levels
    above = np.argmax(height >= height[:, :1] + TREND_DEPTH, axis=1)[:, None]

    def gradient(values: np.ndarray) -> np.ndarray:
        fall = values[:, :1] - np.take_along_axis(values, above, axis=1)
        return fall / (np.take_along_axis(height, above, axis=1) - height[:, :1])

    depth = np.clip(height[:, :1] - FLOOR, 1, DEEPEST)
    warming = depth * np.clip(gradient(virtual), 0, DRY_ADIABAT)
    moistening = depth * np.clip(gradient(np.log(refractivity)), 0, 1 / COLD_SCALE_HEIGHT)
    scale_height = DRY_GAS_CONSTANT * (virtual[:, :1] + warming / 2) / gravity
    return np.stack(
        [
            height[:, :1] - depth,
            pressure[:, :1] * np.exp(depth / scale_height),
            virtual[:, :1] + warming,
            refractivity[:, :1] * np.exp(moistening),
        ]
    )

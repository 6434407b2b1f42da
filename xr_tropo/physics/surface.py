"""The column of air above one surface reading."""

import numpy as np

from xr_tropo.physics.constants import (
    DRY_GAS_CONSTANT,
    STANDARD_GRAVITY,
    VAPOUR_MASS_RATIO,
    ZERO_CELSIUS,
    Values,
)
from xr_tropo.physics.refraction import hydrostatic_delay, wet_refractivity

LAPSE_RATE = 0.0065  # K/m, standard atmosphere
WET_SCALE_HEIGHT = 2200.0  # m


def column_delay(
    pressure: Values,
    temperature: Values,
    vapour_pressure: Values,
    lat: Values,
    elevation: Values,
    rise: Values = 0.0,
) -> tuple[Values, Values]:
    """Hydrostatic and wet zenith delay in metres, `rise` metres above a surface reading."""
    kelvin = temperature + ZERO_CELSIUS
    virtual = kelvin / (1 - (1 - VAPOUR_MASS_RATIO) * vapour_pressure / pressure)
    exponent = STANDARD_GRAVITY / (DRY_GAS_CONSTANT * LAPSE_RATE)
    aloft = pressure * (1 - LAPSE_RATE * rise / virtual) ** exponent
    wet = 1e-6 * wet_refractivity(kelvin, vapour_pressure) * WET_SCALE_HEIGHT
    return hydrostatic_delay(aloft, lat, elevation + rise), wet * np.exp(-rise / WET_SCALE_HEIGHT)

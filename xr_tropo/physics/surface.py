"""The column of air above one surface reading."""

import numpy as np

from xr_tropo.physics.constants import (
    DRY_GAS_CONSTANT,
    STANDARD_GRAVITY,
    VAPOUR_MASS_RATIO,
    ZERO_CELSIUS,
    Values,
)
from xr_tropo.physics.humidity import saturation_vapour_pressure
from xr_tropo.physics.refraction import hydrostatic_delay, wet_refractivity

# The standard atmosphere.
LAPSE_RATE = 0.0065  # K/m
STANDARD_PRESSURE = 1013.25  # hPa
STANDARD_TEMPERATURE = 288.15  # K

# Rd T / (g (λ + 1)) × T / Tm of Askne and Nordius (1987) in the standard atmosphere, with the
# λ = 3 of Saastamoinen (1972).
WET_SCALE_HEIGHT = 2200.0  # m

INVERSION_PER_FROST = 0.5
INVERSION_ONSET = 5.0  # K; rounds the corner at 0 °C, which would be a crease in a map of delay
PRESSURE_EXPONENT = STANDARD_GRAVITY / (DRY_GAS_CONSTANT * LAPSE_RATE)


def column_delay(
    pressure: Values,
    temperature: Values,
    vapour_pressure: Values,
    lat: Values,
    elevation: Values,
    rise: Values = 0.0,
) -> tuple[Values, Values]:
    """Zenith delay at some height above a single surface reading.

    Pressure is hypsometric. Wet refractivity falls off exponentially, so the wet delay is
    refractivity times `wet_scale_height`. Both start from the `free_air` above any inversion.
    Moist or dry layers aloft, which the surface does not show, are neglected.

    Parameters
    ----------
    pressure, vapour_pressure : array_like
        hPa, at the reading.
    temperature : array_like
        °C, at the reading.
    lat : array_like
        Degrees north.
    elevation : array_like
        Metres above sea level, of the reading.
    rise : array_like
        Metres from the reading up to the point; negative below it.

    Returns
    -------
    zhd, zwd : array_like
        Hydrostatic and wet delay in metres.
    """
    kelvin, vapour = free_air(temperature, vapour_pressure, elevation)
    aloft = pressure * pressure_ratio(virtual_temperature(kelvin, vapour, elevation), rise)
    scale_height = wet_scale_height(kelvin, elevation)
    wet = 1e-6 * wet_refractivity(kelvin, vapour) * scale_height * np.exp(-rise / scale_height)
    return hydrostatic_delay(aloft, lat, elevation + rise), wet


def free_air(
    temperature: Values, vapour_pressure: Values, elevation: Values
) -> tuple[Values, Values]:
    """Kelvin and hPa of vapour that the air aloft would have at the surface, from °C and hPa.

    Frozen ground lies under an inversion, and says too little for the warmth and the water
    above. Half of the frost is given back, at the same relative humidity: in the subarctic
    winter atmosphere of Anderson et al. (1986), a surface at −16 °C has 3 km of air above it
    that is 9 K warmer than the standard lapse rate would make it. Frost is counted at sea level,
    so that a mountain top is not taken for a cold pool.
    """
    frost = -(temperature + LAPSE_RATE * elevation)
    rounded = INVERSION_ONSET * np.log1p(np.exp(frost / INVERSION_ONSET))
    free = temperature + INVERSION_PER_FROST * rounded
    moistening = saturation_vapour_pressure(free) / saturation_vapour_pressure(temperature)
    return free + ZERO_CELSIUS, vapour_pressure * moistening


def wet_scale_height(kelvin: Values, elevation: Values) -> Values:
    """Metres over which wet refractivity falls by e, in air of `kelvin` at `elevation`.

    By Clausius–Clapeyron it is proportional to T². T is taken at sea level, so that a valley
    and a summit in the same air agree.
    """
    return WET_SCALE_HEIGHT * ((kelvin + LAPSE_RATE * elevation) / STANDARD_TEMPERATURE) ** 2


def pressure_ratio(virtual: Values, rise: Values) -> Values:
    """P(z + rise) / P(z) at the standard lapse rate, from the virtual temperature at z in K."""
    return (1 - LAPSE_RATE * rise / virtual) ** PRESSURE_EXPONENT


def virtual_temperature(kelvin: Values, vapour_pressure: Values, elevation: Values) -> Values:
    """Kelvin of dry air as light as this. Standard pressure is within 0.2 K of the real one."""
    pressure = STANDARD_PRESSURE * pressure_ratio(STANDARD_TEMPERATURE, elevation)
    return kelvin / (1 - (1 - VAPOUR_MASS_RATIO) * vapour_pressure / pressure)


def station_pressure(sea_level_pressure: Values, kelvin: Values, elevation: Values) -> Values:
    """Undo a reduction to sea level, which imagines air below a station of `kelvin`."""
    return sea_level_pressure / pressure_ratio(kelvin, -elevation)

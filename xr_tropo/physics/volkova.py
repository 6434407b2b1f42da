"""Equations 3–8 of Volkova et al. (2025), with the constants as printed."""

from xr_tropo.physics.constants import ZERO_CELSIUS, Values
from xr_tropo.physics.humidity import saturation_vapour_pressure

LAPSE_RATE = 0.00645  # K/m, equation 5


def pressure_ratio(elevation: Values) -> Values:
    """P(z)/P(0) at `elevation` in metres: equation 6, whose 5.225 is usually 5.255."""
    return (1 - 2.26e-5 * elevation) ** 5.225


def hydrostatic_delay(pressure: Values) -> Values:
    """ZHD in metres from the pressure at the point in hPa: equation 3."""
    return 2.273e-3 * pressure


def wet_delay(temperature: Values, relative_humidity: Values) -> Values:
    """ZWD in metres from °C and % at the point: equations 4, 7 and 8; 0.005 is usually 0.05."""
    vapour_pressure = saturation_vapour_pressure(temperature) * (relative_humidity / 100)
    return 2.277e-3 * (0.005 + 1255 / (temperature + ZERO_CELSIUS)) * vapour_pressure


def column_delay(
    pressure: Values,
    temperature: Values,
    vapour_pressure: Values,
    lat: Values,
    elevation: Values,
    rise: Values = 0.0,
) -> tuple[Values, Values]:
    """ZHD and ZWD in metres, `rise` metres above a reading (hPa, °C, hPa) at `elevation`.

    The paper takes gravity as constant, so `lat` has no effect.
    """
    humidity = 100 * vapour_pressure / saturation_vapour_pressure(temperature)
    pressure = pressure * pressure_ratio(elevation + rise) / pressure_ratio(elevation)
    return hydrostatic_delay(pressure), wet_delay(temperature - LAPSE_RATE * rise, humidity)

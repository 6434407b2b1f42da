"""Radio refractivity of moist air, and the delay of the air above a known pressure."""

import numpy as np

from xr_tropo.physics.constants import DRY_GAS_CONSTANT, K1, K2_PRIME, K3, Values


def refractivity(pressure: Values, temperature: Values, vapour_pressure: Values) -> Values:
    """Radio refractivity, equation 1 of Volkova et al. (2025).

    ``N = k1 P/T + k2' e/T + k3 e/T²``, with k1 = 77.6 K/hPa, k2' = 23.3 K/hPa and
    k3 = 3.75e5 K²/hPa. Cloud water and the ionosphere are neglected.

    Parameters
    ----------
    pressure : array_like
        Total pressure, hPa.
    temperature : array_like
        Kelvin, not °C.
    vapour_pressure : array_like
        hPa.

    Returns
    -------
    array_like
        N units: a metre of path is delayed by ``1e-6 N`` metres.

    Examples
    --------
    >>> import xr_tropo as xt
    >>> round(xt.refractivity(1013.25, 288.15, 10.0))
    319
    """
    return K1 * pressure / temperature + wet_refractivity(temperature, vapour_pressure)


def wet_refractivity(temperature: Values, vapour_pressure: Values) -> Values:
    """The part of `refractivity` that is not hydrostatic: ``k2' e/T + k3 e/T²``.

    Parameters
    ----------
    temperature : array_like
        Kelvin.
    vapour_pressure : array_like
        hPa.

    Returns
    -------
    array_like
        N units.
    """
    return vapour_pressure / temperature * (K2_PRIME + K3 / temperature)


def hydrostatic_delay(pressure: Values, lat: Values, elevation: Values) -> Values:
    """Zenith hydrostatic delay of all the air above a point.

    ``ZHD = 1e-6 k1 Rd P / g``, where ``g = 9.784 (1 − 0.00266 cos 2φ − 2.8e-7 z)`` is gravity
    at the column's centre of mass (Saastamoinen 1972; Davis et al. 1985).

    Parameters
    ----------
    pressure : array_like
        Total pressure at the point, hPa.
    lat : array_like
        Degrees north.
    elevation : array_like
        Metres above sea level.

    Returns
    -------
    array_like
        Metres.
    """
    gravity = 9.784 * (1 - 0.00266 * np.cos(np.radians(2 * lat)) - 2.8e-7 * elevation)
    return 1e-6 * K1 * DRY_GAS_CONSTANT * pressure / gravity

"""The heights of a weather model's levels."""

import numpy as np

from xr_tropo.physics.constants import (
    DRY_GAS_CONSTANT,
    STANDARD_GRAVITY,
    VAPOUR_MASS_RATIO,
    Values,
)


def normal_gravity(lat: Values) -> Values:
    """Gravity in m/s² on the WGS84 ellipsoid, by Somigliana's formula."""
    sine2 = np.sin(np.radians(lat)) ** 2
    return 9.7803253 * (1 + 0.00193185 * sine2) / np.sqrt(1 - 0.00669438 * sine2)


def geometric_height(geopotential_height: Values, lat: Values) -> Values:
    """Metres above sea level from geopotential metres.

    `normal_gravity` falls with the inverse square of the distance from a centre that gives the
    ellipsoid's own vertical gradient. Gravity anomalies are neglected.
    """
    radius = 6_378_137 / (1.006803 - 0.006706 * np.sin(np.radians(lat)) ** 2)
    relative_gravity = normal_gravity(lat) / STANDARD_GRAVITY
    return radius * geopotential_height / (relative_gravity * radius - geopotential_height)


def hybrid_levels(
    edges: np.ndarray, kelvin: np.ndarray, specific_humidity: np.ndarray, ground: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pressure and geopotential height in the middle of a model's layers, by hydrostatics.

    Along the last axis, from the top down, `edges` holds the pressures between the layers, and
    ends with that at the ground; `ground` is its geopotential height in metres.
    """
    virtual = kelvin * (1 + (1 / VAPOUR_MASS_RATIO - 1) * specific_humidity)
    scale_height = DRY_GAS_CONSTANT * virtual / STANDARD_GRAVITY
    upper, lower = edges[..., :-1], edges[..., 1:]
    middle = (upper + lower) / 2
    # The first layer has no finite top, and nothing rests on it.
    thickness = scale_height[..., 1:] * np.log(lower[..., 1:] / upper[..., 1:])
    base = np.zeros_like(middle)
    base[..., :-1] = thickness[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return middle, ground[..., None] + base + scale_height * np.log(lower / middle)

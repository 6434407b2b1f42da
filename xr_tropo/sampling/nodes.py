"""The nodes of a lattice that lie around the pixels of a tile."""

import numpy as np

from xr_tropo.geodesy import span, wrap_longitude
from xr_tropo.sampling.kernels import ON_NODE


def longitudes_near(lon: np.ndarray, centre: float) -> np.ndarray:
    """Within 180° of `centre`. They are copied only if some are not."""
    west, east = span(lon)
    return wrap_longitude(lon, centre) if west < centre - 180 or east >= centre + 180 else lon


def nodes(extent: tuple[float, float], origin: float, step: float, margin: int = 0) -> np.ndarray:
    """The nodes of one axis around `extent`, with `margin` more on each side."""
    low, high = ((edge - origin) / step for edge in extent)
    return origin + step * np.arange(
        np.floor(low) - margin, np.floor(high + 2 * ON_NODE) + 2 + margin
    )

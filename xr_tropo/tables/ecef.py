"""Earth-centred coordinates to latitude, longitude and height."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_SURFACE = (6.35e6, 6.39e6)  # m from the centre: below the poles, above Chimborazo


def on_earth(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> np.ndarray:
    """Whether points, in metres, are near the surface. Files write zeros for 'unknown'."""
    radius = np.hypot(np.hypot(x, y), z)
    return (radius > _SURFACE[0]) & (radius < _SURFACE[1])


def geodetic(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> dict[str, np.ndarray]:
    """`lat`, `lon` and `ellipsoidal_height` on WGS84; NaN for points that are not on Earth."""
    lon, lat, height = np.where(on_earth(x, y, z), _transformer().transform(x, y, z), np.nan)
    return {"lat": lat, "lon": lon, "ellipsoidal_height": height}


@cache
def _transformer() -> Any:
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4978", "EPSG:4979", always_xy=True)

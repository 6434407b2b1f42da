"""The area that inputs are fetched for."""

from typing import Any

import numpy as np
import xarray as xr

from xr_tropo.datasets.scene import Geometry
from xr_tropo.errors import TropoError
from xr_tropo.geodesy import METRES_PER_DEGREE, Bounds, cartesian, wrap_longitude

# m around the scene, for GNSS sites and for the weather at them. Residuals of a weather model are
# correlated over about 200 km, so a site further out says little.
REACH = 150e3


def bounds_of(scene: Any) -> Bounds:
    """The box around a Dataset, or a box as given. One across 180° may have east below west."""
    if isinstance(scene, xr.DataArray):
        scene = scene.to_dataset(name="values")
    if isinstance(scene, xr.Dataset):
        return Geometry(scene).computed_bounds()
    try:
        west, south, east, north = np.asarray(scene, float).reshape(-1).tolist()
    except (TypeError, ValueError):
        raise TropoError(
            f"The scene is a {type(scene).__name__} that is no box. Pass a Dataset with positions, "
            "as from open_interferograms, or four numbers: (west, south, east, north)."
        ) from None
    width = east - west + (360 if east < west else 0)
    # A box with west and east swapped would go nearly round the Earth.
    fits = 0 <= width <= (180 if east < west else 360) and max(abs(west), abs(east)) <= 360
    if not (fits and -90 <= south <= north <= 90):
        raise TropoError(
            f"({west:g}, {south:g}, {east:g}, {north:g}) is not a box. Give (west, south, east, "
            "north) in degrees, as in (159.5, 55.5, 161.5, 56.5), or (179, -17, -179, -16) across "
            "180°."
        )
    west = float(wrap_longitude(west))
    return Bounds(west, south, west + width, north)


def widened(box: Bounds, metres: float) -> Bounds:
    """The box with at least `metres` more on each side."""
    degrees = metres / METRES_PER_DEGREE
    south, north = max(box.south - degrees, -90), min(box.north + degrees, 90)
    across = degrees / max(np.cos(np.radians(max(-south, north))), 1e-6)
    if box.east - box.west + 2 * across >= 359:
        return Bounds(-180, south, 180, north)
    return Bounds(box.west - across, south, box.east + across, north)


def distance_from(box: Bounds, lat: Any, lon: Any) -> np.ndarray:
    """Metres from the box to each point; 0 inside."""
    east = np.clip(wrap_longitude(lon, box.centre[1]), box.west, box.east)
    nearest = cartesian(np.clip(lat, box.south, box.north), east)
    return np.linalg.norm(nearest - cartesian(lat, lon), axis=-1)

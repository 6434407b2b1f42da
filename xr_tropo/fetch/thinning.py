"""An even choice among too many sites."""

import numpy as np
import scipy

from xr_tropo.geodesy import cartesian

# The delay changes about as much over 1 km of height as over 25 km sideways.
_HEIGHT_SCALE = 25
_OUTSIDE_SPACING = 2  # times that within the scene
_SPACINGS = np.geomspace(500, 2e7, 112)  # m, each a tenth more than the last


def thin(
    lat: np.ndarray, lon: np.ndarray, height: np.ndarray, outside: np.ndarray, most: int
) -> np.ndarray:
    """The positions of at most `most` sites, as close together as that number allows.

    Of sites that are too close, the earlier stays, so one more site changes the choice little.
    """
    if lat.size <= most:
        return np.arange(lat.size)
    places = np.column_stack([cartesian(lat, lon), _HEIGHT_SCALE * height])
    tree = scipy.spatial.KDTree(places)
    for spacing in _SPACINGS:
        free = np.full(lat.size, True)
        kept: list[int] = []
        while free.any() and len(kept) <= most:
            kept.append(site := int(free.argmax()))
            near = np.array(tree.query_ball_point(places[site], _OUTSIDE_SPACING * spacing))
            apart = np.linalg.norm(places[near] - places[site], axis=1)
            free[near[outside[near] | (apart <= spacing)]] = False
        if len(kept) <= most:
            break
    return np.array(kept[:most])

"""Whether a source reaches a scene."""

import numpy as np

from xr_tropo.datasets.scene import Geometry
from xr_tropo.errors import TropoError, warn
from xr_tropo.geodesy import Bounds, cartesian, wrap_longitude

_FARTHEST = 500_000.0  # m: about the reach of one weather system


def outside_message(coverage: Bounds) -> str:
    """What a user is told about a scene that sticks out of its source."""
    return (
        f"Part of the scene lies outside the source ({coverage}) and is NaN there. "
        "Get the source for a larger area to fill it."
    )


def check_coverage(geometry: Geometry, coverage: Bounds | None) -> None:
    """Refuse a scene that is wholly outside the source, and warn of one that is partly so."""
    scene = geometry.bounds
    if scene is None or coverage is None:
        return
    if not coverage.overlaps(scene):
        raise TropoError(
            f"The scene ({scene}) lies outside the source ({coverage}). Get the source for the "
            "scene's area, or check the scene's CRS."
        )
    if (
        geometry.has_tight_bounds
        and not coverage.contains(
            [[scene.south], [scene.north]], np.linspace(scene.west, scene.east)
        ).all()
    ):
        warn(outside_message(coverage))


def check_distance(scene: Bounds | None, lat: np.ndarray, lon: np.ndarray, kind: str) -> None:
    """Warn if no station or site of this `kind` is near enough to tell the scene's weather."""
    if scene is None:
        return
    east = np.clip(wrap_longitude(lon, scene.centre[1]), scene.west, scene.east)
    nearest = cartesian(np.clip(lat, scene.south, scene.north), east)
    distance = np.linalg.norm(nearest - cartesian(lat, lon), axis=1).min()
    if distance > _FARTHEST:
        warn(
            f"The nearest {kind} is {distance / 1000:,.0f} km from the scene ({scene}), and says "
            "little of the air there. Check their positions, and the scene's CRS."
        )

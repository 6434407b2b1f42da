"""Whether a source reaches a scene."""

import numpy as np

from xr_tropo.errors import TropoError, warn
from xr_tropo.geodesy import Bounds
from xr_tropo.sampling.scene import Geometry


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

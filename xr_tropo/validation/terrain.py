"""The ground under a cube, thinned to what a map can show."""

from collections.abc import Iterable

import xarray as xr

from xr_tropo.datasets.heights import has_height
from xr_tropo.datasets.scene import Geometry, Scene

_MOST_PIXELS = 300  # along a side


def terrain_of(cubes: Iterable[xr.Dataset]) -> xr.Dataset | None:
    """The ``elevation`` of the first cube that has a map of it, lazy if that cube is."""
    for cube in filter(has_height, cubes):
        sizes = {dim: cube.sizes[dim] for dim in Geometry(cube).dims}
        if len(sizes) == 2 and min(sizes.values()) > 1:
            steps = {dim: -(-size // _MOST_PIXELS) for dim, size in sizes.items()}
            scene = Scene(cube.thin(steps), quiet=True)
            return scene.dataset({"elevation": scene.elevation}).copy(deep=True)
    return None

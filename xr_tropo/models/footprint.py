"""The area of a source that is a rectangle in its own projection, and not in degrees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xr_tropo.datasets.crs import Crs, Pair, is_geographic, transform
from xr_tropo.geodesy import Bounds, span, wrap_longitude

_MESH = 65  # points along each side of a box, between which a projection is nearly linear


@dataclass(frozen=True)
class Footprint:
    """The least and greatest `y` and `x` in `crs`. It answers what `Bounds` does."""

    crs: Crs
    y: tuple[float, float]
    x: tuple[float, float]

    @property
    def bounds(self) -> Bounds:
        """The box in degrees around it."""
        y, x = np.linspace(*self.y, _MESH), np.linspace(*self.x, _MESH)
        box = Bounds.around(*transform(y[:, None], x, self.crs))
        south, north = self.contains([-90, 90], 0)
        if south or north:
            return Bounds(-180, -90 if south else box.south, 180, 90 if north else box.north)
        return box

    def project(self, lat: ArrayLike, lon: ArrayLike) -> Pair:
        """Places as y and x."""
        y, x = transform(np.asarray(lat), np.asarray(lon), None, self.crs)
        return y, wrap_longitude(x, sum(self.x) / 2) if is_geographic(self.crs) else x

    def reach(self, box: Bounds) -> tuple[tuple[float, float], tuple[float, float]]:
        """The least and greatest y, and x, within a box in degrees."""
        y, x = self.project(*mesh(box))
        return span(y), span(x)

    def contains(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """Which points are inside, the edge included."""
        north, east = (
            (values >= low) & (values <= high)
            for values, (low, high) in zip(self.project(lat, lon), (self.y, self.x), strict=True)
        )
        return north & east

    def overlaps(self, other: Bounds) -> bool:
        """Whether a box may share a point with it."""
        limits = zip(self.reach(other), (self.y, self.x), strict=True)
        near = all(least <= high and greatest >= low for (least, greatest), (low, high) in limits)
        return near and self.bounds.overlaps(other)

    def __str__(self) -> str:
        return f"a projected grid within {self.bounds}"


def mesh(box: Bounds) -> Pair:
    """Latitudes (n, 1) and longitudes (n,) of points all over a box, its edges included."""
    lat = np.linspace(box.south, box.north, _MESH)
    return lat[:, None], np.linspace(box.west, box.east, _MESH)

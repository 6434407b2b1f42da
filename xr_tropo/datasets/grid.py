"""A map grid: two axes of pixel centres and a CRS."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from xr_tropo.datasets.crs import Crs, as_wkt, grid_mapping, is_geographic, transform
from xr_tropo.datasets.scene import Geometry
from xr_tropo.geodesy import Bounds, wrap_longitude

_EVEN = 0.05  # of a pixel


def fractional_index(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where `values` fall along the pixel centres `axis`; NaN beyond the outer pixels' edges."""
    last = axis.size - 1
    step = (axis[-1] - axis[0]) / last
    if np.abs(np.diff(axis) - step).max() < 1e-3 * abs(step):
        index = (values - axis[0]) / step
    else:
        edges = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
        index = np.interp(values * np.sign(step), edges * np.sign(step), np.arange(-1, last + 2))
    return np.where(np.abs(index - last / 2) <= last / 2 + 0.5, np.clip(index, 0, last), np.nan)


@dataclass(frozen=True)
class MapGrid:
    """Pixel centres along the two axes of a map."""

    y: np.ndarray
    x: np.ndarray
    crs: pyproj.CRS

    @classmethod
    def of(cls, geometry: Geometry) -> "MapGrid | None":
        """The grid of a geometry, without a seam in longitude; None for points and radar images."""
        if not geometry.is_grid or min(geometry.y.size, geometry.x.size) < 2:
            return None
        y, x = (axis.values.astype(float) for axis in (geometry.y, geometry.x))
        x = np.unwrap(x, period=360) if is_geographic(geometry.crs) else x
        return cls(y, x, pyproj.CRS(geometry.crs or "EPSG:4326"))

    @cached_property
    def wkt(self) -> Crs:
        """The CRS as `transform` takes it."""
        return as_wkt(self.crs)

    @property
    def bounds(self) -> Bounds:
        """The box around the outer edges of the pixels."""
        y, x = (
            np.linspace(1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2], 65)
            for axis in (self.y, self.x)
        )
        if self.wkt is None:
            return Bounds(x.min(), y.min(), x.max(), y.max())
        return Bounds.around(*transform(y[:, None], x[None, :], self.wkt))

    def place(self, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions in this CRS, with any longitudes in the grid's own convention."""
        if is_geographic(self.wkt):
            x = wrap_longitude(x, (self.x[0] + self.x[-1]) / 2)
        return y, x

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.y.size, self.x.size

    def same_as(self, other: "MapGrid") -> bool:
        """Whether the pixels coincide, to a hundredth of their size."""
        return (
            self.shape == other.shape
            and self.crs.equals(other.crs, ignore_axis_order=True)
            and all(
                np.abs(mine - theirs).max() <= 0.01 * np.ptp(mine) / mine.size
                for mine, theirs in ((self.y, other.y), (self.x, other.x))
            )
        )

    def dataset(self, variables: dict[str, tuple], **coords: Any) -> xr.Dataset:
        """A Dataset on this grid, in rioxarray's convention."""
        described = {axis.get("axis"): axis for axis in self.crs.to_2d().cs_to_cf()}
        axes = {"y": ("y", self.y, described.get("Y")), "x": ("x", self.x, described.get("X"))}
        return grid_mapping(xr.Dataset(variables, axes | coords), self.crs)


def north_up(variable: xr.Variable, geometry: Geometry) -> tuple[xr.Variable, MapGrid] | None:
    """A variable with north first and west left, and its grid; None if that is no even map."""
    if (grid := MapGrid.of(geometry)) is None:
        return None
    axes = []
    for axis, values, sign in ((geometry.y, grid.y, -1), (geometry.x, grid.x, 1)):
        if (values[-1] - values[0]) * sign < 0:
            values, variable = values[::-1], variable.isel({axis.dims[0]: slice(None, None, -1)})
        even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
        if np.abs(values - even).max() > _EVEN * abs(step) + np.abs(np.spacing(axis.values)).max():
            return None
        axes.append(even)
    return variable.transpose(..., *geometry.y.dims, *geometry.x.dims), MapGrid(
        axes[0], axes[1], grid.crs
    )


def steps(grid: MapGrid) -> tuple[float, float]:
    """The signed distance between rows, and between columns."""
    y, x = (float(axis[-1] - axis[0]) / (axis.size - 1) for axis in (grid.y, grid.x))
    return y, x


def corner(grid: MapGrid) -> tuple[float, float]:
    """The y and x of the outer corner of the first pixel."""
    y_step, x_step = steps(grid)
    return float(grid.y[0]) - y_step / 2, float(grid.x[0]) - x_step / 2

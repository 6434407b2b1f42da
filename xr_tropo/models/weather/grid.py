"""The horizontal grid of a weather model: in order, without a seam, and cut to a scene."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_tropo.datasets.weather.layout import horizontal_axes
from xr_tropo.geodesy import Bounds, wrap_longitude
from xr_tropo.models.field import Lattice

_HEIGHT_STEP = 100.0  # m; the delay bends at an inversion, within one 25 hPa layer
_ON_NODE = 2e-4  # of a cell; covers the rounding of coordinates that were stored as float32
_EVEN = 2e-3  # of a cell, which moves a delay by under 0.2 mm even across a front
_SUBDIVISION = 32  # nodes to a cell of an uneven grid, whose creases a lattice cannot follow


@dataclass(frozen=True)
class Axis:
    """Ascending coordinates, and where each is in the Dataset."""

    dim: Hashable
    nodes: np.ndarray
    index: np.ndarray

    @classmethod
    def of(cls, dim: Hashable, nodes: np.ndarray, index: np.ndarray) -> "Axis":
        """With the nodes made exactly even, if they nearly are."""
        even, step = np.linspace(nodes[0], nodes[-1], nodes.size, retstep=True)
        return cls(dim, even if np.abs(nodes - even).max() < _EVEN * step else nodes, index)

    @property
    def step(self) -> float:
        """That of a lattice between whose nodes a field on this axis is linear."""
        steps = np.diff(self.nodes)
        return float(steps.mean() if np.ptp(steps) < 1e-9 else steps.max() / _SUBDIVISION)

    def around(self, low: float, high: float) -> "Axis":
        """The part that spans `low` to `high`, with a node to spare on either side."""
        first, last = np.searchsorted(self.nodes, [low, high])
        part = slice(max(first - 2, 0), last + 2)
        return Axis(self.dim, self.nodes[part], self.index[part])

    def bracket(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes on either side of each value, and their weights: NaN beyond the ends."""
        lower = np.clip(np.searchsorted(self.nodes, values) - 1, 0, self.nodes.size - 2)
        share = (values - self.nodes[lower]) / (self.nodes[lower + 1] - self.nodes[lower])
        for node in (0, 1):
            share[np.abs(share - node) < _ON_NODE] = node
        share[(share < 0) | (share > 1)] = np.nan
        # A point on a node takes nothing from the next, which may be missing.
        return np.stack([lower + (share == 1), lower + (share > 0)]), np.stack([1 - share, share])


@dataclass(frozen=True)
class Grid:
    """Latitude and longitude. If `is_global`, the longitudes go round three times."""

    lat: Axis
    lon: Axis
    is_global: bool = False

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Grid":
        """The grid of a Dataset, in any order and any convention of longitude."""
        lat, lon = horizontal_axes(ds)
        north, rows = np.unique(lat.values.astype(float), return_index=True)
        centre = Bounds.around(0, lon.values).centre[1]
        east = wrap_longitude(lon.values, centre).round(9)
        east, columns = np.unique(east, return_index=True)
        is_global = bool(east[0] + 360 - east[-1] < 1.5 * np.diff(east).max())
        if is_global:
            east, columns = np.concatenate([east - 360, east, east + 360]), np.tile(columns, 3)
        axes = Axis.of(lat.dims[0], north, rows), Axis.of(lon.dims[0], east, columns)
        return cls(*axes, is_global)

    @property
    def bounds(self) -> Bounds:
        """The box that the nodes span."""
        west, east = (-180, 180) if self.is_global else self.lon.nodes[[0, -1]]
        return Bounds(float(west), float(self.lat.nodes[0]), float(east), float(self.lat.nodes[-1]))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.lat.nodes.size, self.lon.nodes.size

    def around(self, scene: Bounds | None) -> "Grid":
        """The part that a scene needs: all of it, once round, for a scene of unknown extent."""
        scene = scene or self.bounds
        half = (scene.east - scene.west) / 2
        centre = float(wrap_longitude(scene.centre[1], float(self.lon.nodes.mean())))
        if half > 90 and not self.is_global:  # it may meet the grid at both its ends
            half = 360
        lon = self.lon.around(centre - half, centre + half)
        return Grid(self.lat.around(scene.south, scene.north), lon)

    def lattice(self, whole: "Grid") -> Lattice:
        """For this part of the `whole` grid."""
        middle = float(self.lon.nodes[self.lon.nodes.size // 2])
        lat, lon = whole.lat, whole.lon
        return Lattice(float(lat.nodes[0]), middle, lat.step, lon.step, _HEIGHT_STEP)

    def brackets(self, lat: np.ndarray, lon: np.ndarray) -> tuple[tuple, tuple]:
        """`Axis.bracket` along each axis."""
        return self.lat.bracket(lat), self.lon.bracket(wrap_longitude(lon, self.bounds.centre[1]))

    def corners(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The four nodes around each point, as flat indices, and their weights: both (4, n)."""
        (rows, north), (columns, east) = self.brackets(lat, lon)
        nodes, weights = rows[:, None] * self.shape[1] + columns, north[:, None] * east
        return nodes.reshape(4, -1), weights.reshape(4, -1)

"""The coarse cubes (height, y, x) in which GUNW products keep their geometry and their delays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from xr_tropo.datasets.crs import pixel_positions
from xr_tropo.datasets.grid import MapGrid, fractional_index
from xr_tropo.errors import TropoError
from xr_tropo.readers.hdf5 import member, open_hdf5, unpacked


@dataclass(frozen=True)
class GunwCube:
    """The sum of the datasets `names`. As a window reader, its values on the ellipsoid."""

    path: str
    names: tuple[str, ...]
    heights: np.ndarray  # m above the ellipsoid
    grid: MapGrid

    @classmethod
    def of(cls, group: Any, names: tuple[str, ...], axes: list[Any], crs: pyproj.CRS) -> "GunwCube":
        """The cube of an HDF5 group, on the datasets of its height, y and x."""
        heights, y, x = (axis[()].astype(float) for axis in axes)
        datasets = [member(group, name) for name in names]
        for dataset in datasets:
            if dataset.shape != (heights.size, y.size, x.size) or min(dataset.shape) < 2:
                raise TropoError(
                    f"{dataset.name} of {group.file.filename} has the shape {dataset.shape}, and "
                    "does not fit its axes. Download the product again."
                )
        paths = tuple(dataset.name for dataset in datasets)
        return cls(group.file.filename, paths, heights, MapGrid(y, x, crs))

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        level = self._level(np.clip(0, self.heights.min(), self.heights.max()))
        below = min(int(level), self.heights.size - 2)
        low, high = self._read(slice(below, below + 2), rows, columns)
        return low + (level - below) * (high - low)

    def at(self, height: np.ndarray, target: MapGrid, rows: slice, columns: slice) -> np.ndarray:
        """The values at the `height` of each pixel of a tile: linear, and NaN outside the cube."""
        from scipy.ndimage import map_coordinates

        tile = target.y[rows, None], target.x[None, columns]
        y, x = self.grid.place(*pixel_positions(*tile, target.wkt, self.grid.wkt))
        along = fractional_index(self.grid.y, y), fractional_index(self.grid.x, x)
        index = np.array(np.broadcast_arrays(self._level(height), *along))
        inside = np.isfinite(index).all(axis=0)
        values = np.full(inside.shape, np.nan, np.float32)
        if inside.any():
            index = index[:, inside]
            low, high = np.floor(index.min(axis=1)), np.ceil(index.max(axis=1))
            cube = self._read(*(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True)))
            values[inside] = map_coordinates(cube, index - low[:, None], order=1, mode="nearest")
        return values

    def _level(self, height: Any) -> np.ndarray:
        order = self.heights.argsort()
        return np.interp(height, self.heights[order], order, np.nan, np.nan)

    def _read(self, *key: slice) -> np.ndarray:
        with open_hdf5(self.path) as file:
            return np.sum([unpacked(file[name], key) for name in self.names], axis=0)

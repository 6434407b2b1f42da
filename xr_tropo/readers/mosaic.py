"""Rasters of one grid but differing extents, read as if each covered them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xr_tropo.datasets.grid import MapGrid
from xr_tropo.errors import TropoError
from xr_tropo.readers.raster import WindowReader

_ALIGNED = 0.02  # of a pixel


@dataclass(frozen=True)
class Piece:
    """A raster whose first pixel lies at `corner` of a larger grid."""

    read: WindowReader
    corner: tuple[int, int]
    shape: tuple[int, int]


@dataclass(frozen=True)
class Mosaic:
    """Reads each pixel from the first of its pieces that has a value there."""

    pieces: tuple[Piece, ...]
    dtype: str = "float32"

    @property
    def path(self) -> str:
        """The first file, by which `lazy_stack` tells that the data has changed."""
        return getattr(self.pieces[0].read, "path", "") if self.pieces else ""

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        start, stop = np.array([[rows.start, columns.start], [rows.stop, columns.stop]])
        window = np.full(stop - start, np.nan, self.dtype)
        for piece in self.pieces:
            low = np.maximum(start, piece.corner)
            high = np.minimum(stop, np.add(piece.corner, piece.shape))
            if (high <= low).any():
                continue
            part = window[tuple(map(slice, low - start, high - start))]
            if (empty := np.isnan(part)).any():
                inside = map(slice, (low - piece.corner).tolist(), (high - piece.corner).tolist())
                np.copyto(part, piece.read(*inside), where=empty)
        return window


def corner_in(grid: MapGrid, other: MapGrid) -> tuple[int, int] | None:
    """Where `other` starts in the rows and columns of `grid`; None if it is on another grid."""
    if not grid.crs.to_2d().equals(other.crs.to_2d(), ignore_axis_order=True):
        return None
    corner = []
    for ours, theirs in ((grid.y, other.y), (grid.x, other.x)):
        index = (theirs - ours[0]) / _step(ours)
        corner.append(round(index[0]))
        if np.abs(index - corner[-1] - np.arange(index.size)).max() > _ALIGNED:
            return None
    return corner[0], corner[1]


def union(grids: Sequence[MapGrid], paths: Sequence[Path]) -> MapGrid:
    """The smallest grid that holds all of these."""
    first, spans = grids[0], []
    for grid, path in zip(grids, paths, strict=True):
        corner = corner_in(first, grid)
        if corner is None:
            raise TropoError(
                f"{path} is on another grid than {paths[0]}: its CRS, pixel size or alignment "
                "differs. Open them apart, or warp them to one grid (gdalwarp -t_srs -tr -tap)."
            )
        spans.append(np.array([corner, np.add(corner, grid.shape)]))
    starts, stops = np.min(spans, axis=(0, 1)), np.max(spans, axis=(0, 1))
    y, x = (
        axis if (start, stop) == (0, axis.size) else axis[0] + _step(axis) * np.arange(start, stop)
        for axis, start, stop in zip((first.y, first.x), starts, stops, strict=True)
    )
    return MapGrid(y, x, first.crs)


def _step(axis: np.ndarray) -> float:
    return (axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else 1.0

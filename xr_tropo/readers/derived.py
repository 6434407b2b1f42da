"""Window readers that are made from others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xr_tropo.readers.raster import WindowReader

_STRIP = 2**21  # full-resolution pixels read at a time


@dataclass(frozen=True)
class Computed:
    """A function, pixel by pixel, of what `readers` give."""

    function: Callable[..., np.ndarray]
    readers: tuple[WindowReader, ...]

    @property
    def path(self) -> str:
        """The first file, by which `lazy_stack` tells that the data has changed."""
        return getattr(self.readers[0], "path", "")

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        return self.function(*(read(rows, columns) for read in self.readers))


@dataclass(frozen=True)
class InMemory:
    """A small array."""

    values: np.ndarray

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        return self.values[rows, columns]


@dataclass(frozen=True)
class Multilooked:
    """The mean of each block of `looks` pixels; NaN if one of them is."""

    read: WindowReader
    looks: tuple[int, int]
    is_angle: bool = False  # in degrees, so that 179 and -179 are neighbours

    @property
    def path(self) -> str:
        """See `Computed.path`."""
        return getattr(self.read, "path", "")

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        down, across = self.looks
        width = columns.stop - columns.start
        step = max(_STRIP // (width * down * across), 1)
        strips = []
        for start in range(rows.start, rows.stop, step):
            fine = self.read(
                slice(start * down, min(start + step, rows.stop) * down),
                slice(columns.start * across, columns.stop * across),
            ).reshape(-1, down, width, across)
            if self.is_angle:
                fine = fine - 360 * np.round((fine - fine[:, :1, :, :1]) / 360)
            strips.append(fine.mean(axis=(1, 3)))
        return np.concatenate(strips)

"""The coherence, heights and viewing angles that lie beside rasters of phase."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from xr_tropo.datasets.grid import MapGrid
from xr_tropo.errors import listing, warn
from xr_tropo.readers.datum import HEIGHTS, crs_datum, stated_datum
from xr_tropo.readers.heights import checked_heights
from xr_tropo.readers.mosaic import Mosaic, Piece, placed
from xr_tropo.readers.raster import Converted, WindowReader, lazy_stack
from xr_tropo.readers.stacks.filenames import PairFiles
from xr_tropo.readers.stacks.header import Header
from xr_tropo.readers.stacks.layer_names import Raster
from xr_tropo.units import LENGTH, VOIDS, in_radians, stated_unit

Rasters = Sequence[Raster | None]

_SAME_ANGLE = 0.1  # degrees: 0.15 % of the screen


def _from_horizon(radians: np.ndarray) -> np.ndarray:
    # ISCE's 0 for no incidence becomes a right angle when it is turned into an elevation.
    return np.where(np.isclose(radians, np.pi / 2), np.nan, 90 - np.degrees(radians))


def _from_east(radians: np.ndarray) -> np.ndarray:
    return (90 - np.degrees(radians)) % 360


def _from_cosine(up: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.where(np.abs(up) <= 1, up, np.nan)))


def _from_byte(coherence: np.ndarray) -> np.ndarray:
    return coherence / 255


_TO_DEGREES: dict[str, Callable] = {
    "lv_theta": _from_horizon,
    "lv_phi": _from_east,
    "up": _from_cosine,
    "incidence_radians": np.degrees,
}


class Companions:
    """Makes the dimensions and lazy data of a stack's variables, on its grid.

    Parameters
    ----------
    dim
        The dimension of the stack's layers.
    one_track
        Whether all pairs have one viewing geometry.
    """

    def __init__(
        self, grid: MapGrid, chunks: int | tuple[int, int], dim: str, one_track: bool
    ) -> None:
        self.grid, self.chunks, self.dim, self.one_track = grid, chunks, dim, one_track
        self._header = cache(Header.of)

    def stacked(self, readers: Sequence[WindowReader], dtype: str = "float32") -> tuple:
        """A layer for each pair."""
        return (self.dim, "y", "x"), lazy_stack(readers, self.grid.shape, self.chunks, dtype)

    def each(self, rasters: Rasters) -> tuple | None:
        """A layer for each pair, NaN for those without."""
        pieces = self._pieces(rasters)
        if not pieces:
            return None
        if None in rasters:
            example = next(iter(pieces)).path.name
            warn(f"{rasters.count(None)} of the pairs lack a file like {example}: it is NaN there.")
        return self.stacked([Mosaic((pieces[r],) if r and r in pieces else ()) for r in rasters])

    def angle(self, rasters: Rasters, stated: Sequence[float | None]) -> tuple | None:
        """A viewing angle in degrees: from its rasters, or else as `stated` for each pair."""
        if found := self._geometry(rasters):
            return found
        angles = np.array(stated, float)
        known = angles[np.isfinite(angles)]
        if not known.size:
            return None
        # One angle for a track keeps loops closed; those of its pairs differ only by rounding.
        if self.one_track and np.ptp(known) <= _SAME_ANGLE:
            return (), known.mean()
        return (self.dim,), angles

    def azimuth(self, pairs: list[PairFiles], stated: Sequence[float | None]) -> tuple | None:
        """The direction to the satellite, from HyP3's angle or LiCSAR's unit vector."""
        east = self._geometry([pair.east for pair in pairs])
        north = self._geometry([pair.north for pair in pairs])
        if east and north:
            return east[0], np.degrees(np.arctan2(east[1], north[1])) % 360
        return self.angle([pair.lv_phi for pair in pairs], stated)

    def heights(
        self, rasters: Rasters, phase: WindowReader, datum: str | None, by_gamma: bool
    ) -> dict[str, tuple]:
        """The heights in metres, under the name of their datum; nothing if there are none."""
        headers = [self._header(raster) for raster in filter(None, dict.fromkeys(rasters))]
        datums = [datum or _datum(header, by_gamma) for header in headers]
        headers = [header for header, own in zip(headers, datums, strict=True) if own == datums[0]]
        nonzero = self._pieces([header.raster for header in headers])
        if not nonzero:
            return {}
        stored = self._pieces(list(nonzero), keep_zero=True)
        zero_is_declared = headers[0].nodata == 0
        read = checked_heights(
            _mosaic(nonzero), _mosaic(stored), phase, self.grid.shape, zero_is_declared
        )
        return {HEIGHTS[datums[0]]: self._shared(read)} if read else {}

    def _geometry(self, rasters: Rasters) -> tuple | None:
        if not self.one_track:
            return self.each(rasters)
        pieces = self._pieces(rasters)
        return self._shared(_mosaic(pieces)) if pieces else None

    def _shared(self, read: WindowReader) -> tuple:
        return ("y", "x"), self.stacked([read])[1][0]

    def _pieces(self, rasters: Rasters, keep_zero: bool = False) -> dict[Raster, Piece]:
        pieces, strays = {}, []
        for raster in filter(None, dict.fromkeys(rasters)):
            header = self._header(raster)
            if piece := placed(_reader(header, keep_zero), header.grid, self.grid):
                pieces[raster] = piece
            else:
                strays.append(raster.path)
        if strays:
            warn(
                f"Left out, as they lie elsewhere than the phase: {listing(strays, 4)}. Check "
                "that they are of this frame."
            )
        return pieces


def _mosaic(pieces: dict[Raster, Piece]) -> Mosaic:
    """One layer for all pairs, from a raster of each extent."""
    return Mosaic(tuple({(piece.corner, piece.shape): piece for piece in pieces.values()}.values()))


def _datum(header: Header, by_gamma: bool) -> str:
    path = header.raster.path
    if stated := crs_datum(header.grid.crs) or stated_datum(path, header.tags):
        return stated
    # Under these names it is a DEM that the user has put there.
    is_gammas = by_gamma and path.stem.lower() not in ("dem", "elevation")
    return "ellipsoid" if is_gammas or "ellips" in path.name.lower() else "geoid"


def _reader(header: Header, keep_zero: bool) -> WindowReader:
    role = header.raster.role
    if role == "height":
        read = header.reader(VOIDS if keep_zero else (*VOIDS, 0), keep_zero)
        unit = stated_unit(header.unit, LENGTH)
        return Converted(read, unit.convert) if unit else read
    if role == "coherence":
        read = header.reader()
        return Converted(read, _from_byte) if header.dtype == "uint8" else read
    is_radians = role == "incidence" and in_radians(header.unit or header.raster.unit)
    convert = np.degrees if is_radians else _TO_DEGREES.get(role)
    return Converted(header.reader((0,)), convert) if convert else header.reader((0,))

"""A stack from one raster a pair: HyP3, LiCSAR, GAMMA, PyRate, SNAP and plain GeoTIFFs."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.readers.mosaic import Mosaic, Piece, corner_in, union
from xr_tropo.readers.raster import Band, WindowReader, lazy_stack, open_gdal, read_grid
from xr_tropo.readers.stacks.base import Request
from xr_tropo.readers.stacks.filenames import PairFiles, Raster, find_pairs
from xr_tropo.readers.stacks.metadata import Metadata, height_name, read_metadata
from xr_tropo.readers.stacks.times import is_one_track, pair_coords, with_clock
from xr_tropo.units import VOIDS

NAME = "rasters of pairs"

_SAME_INCIDENCE = 0.1  # degrees: 0.15 % of the screen
_SAME_WAVELENGTH = 0.002  # relative; PyRate's rounded speed of light alone is 0.07 %


def _from_horizon(radians: np.ndarray) -> np.ndarray:
    # ISCE's 0 for no incidence becomes a right angle when it is turned into an elevation.
    return np.where(np.isclose(radians, np.pi / 2), np.nan, 90 - np.degrees(radians))


def _from_cosine(up: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.where(np.abs(up) <= 1, up, np.nan)))


def _from_byte(coherence: np.ndarray) -> np.ndarray:
    return coherence / 255


_TO_DEGREES: dict[str, Callable] = {
    "lv_theta": _from_horizon,
    "up": _from_cosine,
    "incidence_radians": np.degrees,
}


@dataclass(frozen=True)
class _Converted:
    read: Band
    convert: Callable[[np.ndarray], np.ndarray]

    @property
    def path(self) -> str:
        return self.read.path

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        return self.convert(self.read(rows, columns))


@dataclass(frozen=True)
class _Header:
    """What GDAL says of a raster, and the band of it that we want."""

    raster: Raster
    grid: MapGrid
    tags: dict[str, str]
    band: int
    dtype: str
    has_nodata: bool

    @classmethod
    def of(cls, raster: Raster) -> "_Header":
        grid = read_grid(raster.path)
        with open_gdal(raster.path) as dataset:
            band = _band_number(raster, dataset.descriptions)
            dtype, nodata = dataset.dtypes[band - 1], dataset.nodata
            if raster.path.suffix.lower() == ".img":
                _refuse_short_envi(raster, dataset)
            return cls(raster, grid, dataset.tags(), band, dtype, nodata is not None)


def recognise(files: list[Path], request: Request) -> list[Path]:
    """See `StackReader.recognise`."""
    return files if find_pairs(files, request.wrapped) else []


def read(files: list[Path], request: Request) -> xr.Dataset:
    """See `StackReader.read`."""
    pairs = find_pairs(files, request.wrapped)
    return open_rasters(pairs, request.clock, request.wrapped, request.chunks)


def open_rasters(
    pairs: list[PairFiles],
    clock: pd.Timedelta | None,
    wrapped: bool | None,
    chunks: int | tuple[int, int],
) -> xr.Dataset:
    """Assemble the files of each pair into a lazy stack, in order of time."""
    headers = [_Header.of(pair.phase) for pair in pairs]
    records = [read_metadata(header.raster, header.tags) for header in headers]
    order = sorted(range(len(pairs)), key=lambda n: records[n].times)
    pairs, headers = [pairs[n] for n in order], [headers[n] for n in order]
    records = [records[n] for n in order]
    times, time_attrs = with_clock(
        [time for each in records for time in each.times],
        [each.timed for each in records for _ in each.times],
        clock,
    )
    grid = union([each.grid for each in headers], [each.raster.path for each in headers])
    layers = _Layers(grid, chunks)
    dtype = _alike(headers, "complex or real", lambda h: "complex64" * h.dtype.startswith("compl"))
    phases = [
        Mosaic((layers.phase(header, record, dtype or "float32"),), dtype or "float32")
        for header, record in zip(headers, records, strict=True)
    ]
    phase_attrs = ATTRS["phase"] | _phase_marks(headers, bool(wrapped or dtype))
    variables = {"phase": (*layers.by_pair(phases), phase_attrs)}

    heights = [pair.height for pair in pairs]
    datum = next((height_name(each.path) for each in heights if each), "elevation")
    found = {
        "coherence": layers.each([pair.coherence for pair in pairs]),
        datum: layers.shared(
            [each for each in heights if each and height_name(each.path) == datum]
        ),
        "incidence": _incidence(layers, pairs, records, is_one_track(times)),
    }
    variables |= {name: (*each, ATTRS[name]) for name, each in found.items() if each}
    stack = grid.dataset(variables, **pair_coords(times, time_attrs))
    return stack.assign_attrs(_wavelength(headers, records))


class _Layers:
    """Makes the dimensions and lazy data of a stack's variables, on its grid."""

    def __init__(self, grid: MapGrid, chunks: int | tuple[int, int]) -> None:
        self.grid, self.chunks = grid, chunks

    def by_pair(self, readers: Sequence[Mosaic]) -> tuple:
        data = lazy_stack(readers, self.grid.shape, self.chunks, readers[0].dtype)
        return ("pair", "y", "x"), data

    def phase(self, header: _Header, record: Metadata, dtype: str) -> Piece:
        # Processors write 0 for no data, and often do not declare it.
        voids = (0,) if record.zero_is_void or not header.has_nodata else ()
        corner = corner_in(self.grid, header.grid)
        assert corner is not None
        read = Band(str(header.raster.path), header.band, voids, dtype)
        return Piece(read, corner, header.grid.shape)

    def each(self, rasters: list[Raster | None]) -> tuple | None:
        """A layer for each pair, NaN for those without."""
        pieces = self._pieces(rasters)
        if not pieces:
            return None
        if None in rasters:
            example = next(iter(pieces)).path.name
            warn(f"{rasters.count(None)} of the pairs lack a file like {example}: it is NaN there.")
        return self.by_pair([Mosaic((pieces[r],) if r and r in pieces else ()) for r in rasters])

    def shared(self, rasters: Sequence[Raster | None]) -> tuple | None:
        """One layer for all pairs, from a raster of each extent."""
        by_extent = {(piece.corner, piece.shape): piece for piece in self._pieces(rasters).values()}
        if not by_extent:
            return None
        return ("y", "x"), self.by_pair([Mosaic(tuple(by_extent.values()))])[1][0]

    def _pieces(self, rasters: Sequence[Raster | None]) -> dict[Raster, Piece]:
        pieces, strays = {}, []
        for raster in filter(None, dict.fromkeys(rasters)):
            header = _Header.of(raster)
            if corner := corner_in(self.grid, header.grid):
                pieces[raster] = Piece(_companion_reader(header), corner, header.grid.shape)
            else:
                strays.append(raster.path)
        if strays:
            warn(
                f"Left out, as not on the grid of the phase: {listing(strays, 4)}. Warp them to "
                "it, or open them by themselves."
            )
        return pieces


def _companion_reader(header: _Header) -> WindowReader:
    role = header.raster.role
    voids = {"height": VOIDS, "coherence": ()}.get(role, (0,))
    read = Band(str(header.raster.path), header.band, voids)
    convert = (
        _from_byte if (role, header.dtype) == ("coherence", "uint8") else _TO_DEGREES.get(role)
    )
    return _Converted(read, convert) if convert else read


def _incidence(
    layers: _Layers, pairs: list[PairFiles], records: list[Metadata], one_track: bool
) -> tuple | None:
    rasters = [pair.incidence for pair in pairs]
    if found := (layers.shared if one_track else layers.each)(rasters):
        return found
    angles = np.array([record.incidence for record in records], float)
    known = angles[np.isfinite(angles)]
    if not known.size:
        return None
    # One angle for a track keeps loops closed; those of its pairs differ only by rounding.
    if one_track and np.ptp(known) <= _SAME_INCIDENCE:
        return (), known.mean()
    return ("pair",), angles


def _phase_marks(headers: list[_Header], wrapped: bool) -> dict[str, Any]:
    wrapped = wrapped or headers[0].raster.role in ("wrapped", "unfiltered")
    known = wrapped or headers[0].raster.role == "unwrapped"
    removed = _alike(headers, "corrected or not", lambda h: h.tags.get(CORRECTION_ATTR.upper()))
    return ({"wrapped": int(wrapped)} if known else {}) | (
        {CORRECTION_ATTR: removed} if removed else {}
    )


def _wavelength(headers: list[_Header], records: list[Metadata]) -> dict[str, float]:
    known = {
        r.wavelength: h.raster.path for h, r in zip(headers, records, strict=True) if r.wavelength
    }
    if not known:
        return {}
    if max(known) / min(known) - 1 > _SAME_WAVELENGTH:
        raise TropoError(
            f"{known[min(known)]} and {known[max(known)]} have different wavelengths. Open each "
            "sensor's interferograms by themselves."
        )
    return {"wavelength": next(iter(known))}


def _alike(headers: list[_Header], what: str, value: Callable[[_Header], Any]) -> Any:
    if odd := next((each for each in headers if value(each) != value(headers[0])), None):
        raise TropoError(
            f"{odd.raster.path} and {headers[0].raster.path} differ in being {what}. Open each "
            "kind by itself."
        )
    return value(headers[0])


def _band_number(raster: Raster, names: Sequence[str | None]) -> int:
    if len(names) == 1:
        return 1
    roles = [Raster.named(raster.path.with_name(re.sub(r"\W", "_", n or "_"))).role for n in names]
    wanted = "unwrapped" if raster.role == "phase" else raster.role
    if roles.count(wanted) == 1:
        return roles.index(wanted) + 1
    if len(names) == 2 and raster.path.name.endswith((".unw.geo.vrt", ".cor.geo.vrt")):
        return 2  # ISCE puts the amplitude first
    raise TropoError(
        f"{raster.path} has {len(names)} bands, and does not say which to take. Extract that one, "
        "with gdal_translate -b."
    )


def _refuse_short_envi(raster: Raster, dataset: Any) -> None:
    """GDAL reads zeros beyond the end of a raw file, which would pass for no data."""
    if dataset.driver != "ENVI":
        return
    expected = dataset.count * dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
    if (size := raster.path.stat().st_size) < expected:
        raise TropoError(
            f"{raster.path} has {size} bytes, but its header describes {expected}. It is cut "
            "short: copy it again."
        )

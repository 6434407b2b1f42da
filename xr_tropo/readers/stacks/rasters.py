"""A stack from one raster a pair: HyP3, LiCSAR, GAMMA, PyRate, SNAP and plain GeoTIFFs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.grid import MapGrid
from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import TropoError, listing
from xr_tropo.readers.datum import with_elevation
from xr_tropo.readers.mosaic import Mosaic, Piece, corner_in, union
from xr_tropo.readers.raster import Converted, WindowReader
from xr_tropo.readers.stacks.base import Request
from xr_tropo.readers.stacks.companions import Companions
from xr_tropo.readers.stacks.evidence import units_of
from xr_tropo.readers.stacks.filenames import PairFiles, find_pairs, measurements, rasters_among
from xr_tropo.readers.stacks.header import Header
from xr_tropo.readers.stacks.metadata import Metadata, read_metadata
from xr_tropo.readers.stacks.times import is_one_track, pair_coords, with_clock
from xr_tropo.readers.stacks.zips import hyp3_zips, unzipped
from xr_tropo.units import LENGTH

NAME = "rasters of pairs"

_SAME_WAVELENGTH = 0.002  # relative; PyRate's rounded speed of light alone is 0.07 %
_WITNESSES = 4  # pairs that are asked where the stack has data, besides one of each extent


def recognise(files: list[Path], request: Request) -> list[Path]:
    """See `StackReader.recognise`."""
    return files if measurements(rasters_among(files), request) or hyp3_zips(files) else []


def read(files: list[Path], request: Request) -> xr.Dataset:
    """See `StackReader.read`."""
    if zips := hyp3_zips(files):
        are_all = not measurements(rasters_among(files), request)
        files = files + unzipped(zips, request.wrapped, are_all)
    if not (pairs := find_pairs(files, request)):
        raise TropoError(f"{listing(zips, 4)} hold no such phase. Order the products with it.")
    headers = [Header.of(pair.phase) for pair in pairs]
    records = [read_metadata(header.raster, header.tags) for header in headers]
    units = units_of(headers, request)
    way = 1 if units[0] == "rad" else -1  # a series is in the order of its later dates
    rows = sorted(zip(pairs, headers, records, units, strict=True), key=lambda r: r[2].times[::way])
    pairs, headers, records, units = map(list, zip(*rows, strict=True))
    return _stack(pairs, headers, records, units, request)


def _stack(
    pairs: list[PairFiles],
    headers: list[Header],
    records: list[Metadata],
    units: list[str],
    request: Request,
) -> xr.Dataset:
    """Assemble the files of each pair into a lazy stack."""
    is_series, product = units[0] != "rad", records[0].product
    described = _wavelength(headers, records)
    times, time_attrs = with_clock(
        [time for each in records for time in each.times],
        [each.timed for each in records for _ in each.times],
        request.clock,
        stated=[each.clock for each in records for _ in each.times],
        wavelength=described.get("wavelength"),
    )
    grid = union([each.grid for each in headers], [each.raster.path for each in headers])
    layers = Companions(grid, request.chunks, "time" if is_series else "pair", is_one_track(times))
    is_complex = _alike(headers, "complex or real", lambda header: header.is_complex)
    dtype = "complex64" if is_complex else "float32"
    pieces = [_piece(grid, *each) for each in zip(headers, records, units, strict=True)]
    values = layers.stacked([Mosaic((piece,), dtype) for piece in pieces], dtype)
    removed = _alike(headers, "corrected or not", lambda h: h.tags.get(CORRECTION_ATTR.upper()))
    marks: dict[str, Any] = {CORRECTION_ATTR: removed} if removed else {}
    coords: dict[str, Any]
    if is_series:
        variables = {"displacement": (*values, ATTRS["displacement"] | marks)}
        coords, zero = _series_coords(times, time_attrs)
        described |= zero
    else:
        marks |= _wrapping(headers[0].raster.role, bool(request.wrapped or is_complex))
        variables = {"phase": (*values, ATTRS["phase"] | marks)}
        coords = pair_coords(times, time_attrs)
        if all(each.bperp is not None for each in records):
            coords["bperp"] = ("pair", np.array([each.bperp for each in records]), {"units": "m"})

    heights, footprint = [pair.height for pair in pairs], _footprint(pieces, dtype)
    found = {
        "coherence": layers.each([pair.coherence for pair in pairs]),
        **layers.heights(heights, footprint, request.datum, product == "GAMMA"),
        "incidence": layers.angle([p.incidence for p in pairs], [r.incidence for r in records]),
        "azimuth": layers.azimuth(pairs, [record.azimuth for record in records]),
    }
    variables |= {name: (*each, ATTRS[name]) for name, each in found.items() if each}
    stack = grid.dataset(variables, **coords).assign_attrs(described)
    if "ellipsoidal_height" in stack and product not in ("HyP3", "SNAP"):
        stack = with_elevation(stack)
    stack.encoding["product"] = product or NAME
    return stack


def _piece(grid: MapGrid, header: Header, record: Metadata, unit: str) -> Piece:
    # Processors write 0 for no data, and often do not declare it.
    read: WindowReader = header.reader((0,) if record.zero_is_void or header.nodata is None else ())
    if unit not in ("rad", "m"):
        read = Converted(read, LENGTH[unit].convert)
    return Piece(read, corner_in(grid, header.grid) or (0, 0), header.grid.shape)


def _footprint(pieces: list[Piece], dtype: str) -> Mosaic:
    """NaN where the stack has no data, as far as a few of its pairs tell."""
    extents = {(piece.corner, piece.shape): piece for piece in pieces}
    some = pieces[:: max(len(pieces) // _WITNESSES, 1)]
    return Mosaic(tuple(dict.fromkeys([*extents.values(), *some])), dtype)


def _series_coords(times: pd.DatetimeIndex, attrs: dict[str, str]) -> tuple[dict, dict]:
    """The coordinates of displacements, and the attribute that says when they are zero."""
    reference, secondary = times[::2], times[1::2]
    coords = {"time": xr.Variable("time", secondary.values, attrs)}
    if reference.nunique() > 1:
        return coords | {"reference_time": xr.Variable("time", reference.values, attrs)}, {}
    return coords, {"reference_date": reference[0].isoformat().removesuffix("T00:00:00")}


def _wrapping(role: str, wrapped: bool) -> dict[str, int]:
    wrapped = wrapped or role in ("wrapped", "unfiltered")
    return {"wrapped": int(wrapped)} if wrapped or role == "unwrapped" else {}


def _wavelength(headers: list[Header], records: list[Metadata]) -> dict[str, Any]:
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


def _alike(headers: list[Header], what: str, value: Callable[[Header], Any]) -> Any:
    if odd := next((each for each in headers if value(each) != value(headers[0])), None):
        raise TropoError(
            f"{odd.raster.path} and {headers[0].raster.path} differ in being {what}. Open each "
            "kind by itself."
        )
    return value(headers[0])

"""A lazy stack from the images that a product's reader has found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import SAME_PASS
from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.readers.datum import HEIGHTS
from xr_tropo.readers.derived import Computed
from xr_tropo.readers.heights import checked_heights
from xr_tropo.readers.image import Image
from xr_tropo.readers.mosaic import Mosaic, Piece, placed, union
from xr_tropo.readers.raster import WindowReader, lazy_stack
from xr_tropo.readers.stacks.base import Request
from xr_tropo.readers.stacks.times import is_one_track, pair_coords, with_clock
from xr_tropo.units import LENGTH

_SAME_WAVELENGTH = 0.002  # relative
_ANGLES = ("incidence", "azimuth")


@dataclass(frozen=True)
class Pair:
    """The phase or the displacement between two acquisitions.

    Attributes
    ----------
    times
        The reference and the secondary. They are dates alone unless `timed`.
    layers
        Its own coherence, mask (above 0 where good), incidence and azimuth, where it has them.
    bperp
        The perpendicular baseline from the reference to the secondary, in metres.
    """

    path: Path
    times: Sequence[pd.Timestamp]
    timed: bool
    values: Image
    layers: Mapping[str, Image | None] = field(default_factory=dict)
    wavelength: float | None = None
    bperp: float | None = None


@dataclass(frozen=True)
class Product:
    """What a reader has found.

    Attributes
    ----------
    units
        "rad" for interferograms. A length makes it a series, positive toward the satellite.
    shared
        Layers or numbers that serve all pairs. The one named "height" is above `datum`.
    clock
        The time of day on record, for pairs that have dates alone.
    scene
        For images in radar coordinates, their geometry.
    reference_pixel
        The row and the column of the first pair at which a series is zero.
    corrected_by
        The tropospheric correction that it has already had.
    """

    name: str
    pairs: Sequence[Pair]
    units: str = "rad"
    wrapped: bool = False
    dtype: str = "float32"
    shared: Mapping[str, Image | float | None] = field(default_factory=dict)
    datum: str = "ellipsoid"
    clock: pd.Timedelta | None = None
    scene: xr.Dataset | None = None
    reference_pixel: tuple[int, int] | None = None
    corrected_by: str | None = None


def assemble(product: Product, request: Request) -> xr.Dataset:
    """The stack of a product, in order of time."""
    if request.units not in (None, product.units):
        raise TropoError(
            f"{product.pairs[0].path} is in {product.units}, as {product.name} has it, and not in "
            f"{request.units}. Leave units= out."
        )
    is_series = product.units != "rad"
    pairs = sorted(product.pairs, key=lambda p: sorted(p.times, reverse=is_series))
    times, time_attrs = pair_times(pairs, product.clock, request.clock)
    refuse_twins(pairs, times)
    pixels = _Pixels(pairs, product.scene, request.chunks)
    dims = ("time" if is_series else "pair", "y", "x")

    scale = 1 / LENGTH[product.units].per if is_series else 1
    values = pixels.stacked([pair.values.times(scale) for pair in pairs], product.dtype)
    name = "displacement" if is_series else "phase"
    marks: dict[str, Any] = {} if is_series else {"wrapped": int(product.wrapped)}
    marks |= {CORRECTION_ATTR: product.corrected_by} if product.corrected_by else {}
    layers = _layers(pairs, dims, pixels, is_one_track(times[::2]))
    for key, each in product.shared.items():
        if key == "height" and isinstance(each, Image):
            each = pixels.heights(each, pairs[-1].values)
        if isinstance(each, Image):
            image = xr.Variable(dims[1:], pixels.stacked([each])[0])
            both = key == "mask" and key in layers
            layers[key] = layers[key] * image if both else layers.get(key, image)
        elif each is not None:
            layers[key] = xr.Variable((), each)
    if "mask" in layers:
        layers["mask"] = layers["mask"] > 0
    if "height" in layers:
        layers[HEIGHTS[request.datum or product.datum]] = layers.pop("height")
    variables = {name: (dims, values, ATTRS[name] | marks)}
    variables |= {key: (each.dims, each.data, ATTRS[key]) for key, each in layers.items()}

    coords, attrs = pair_coords(times, time_attrs), _wavelength(pairs)
    if is_series:
        coords, zero = _series_times(times, time_attrs)
        attrs |= zero | _reference_point(product)
    if all(pair.bperp is not None for pair in pairs):
        coords["bperp"] = xr.Variable(dims[0], [pair.bperp for pair in pairs], {"units": "m"})
    if product.scene is None:
        stack = pixels.grid.dataset(variables, **coords)
    else:
        axes = {dim: np.arange(size) for dim, size in zip(dims[1:], pixels.shape, strict=True)}
        stack = product.scene.assign(variables).assign_coords(coords | axes)
    stack = stack.assign_attrs(attrs)
    stack.encoding["product"] = product.name
    return stack


def pair_times(
    pairs: Sequence[Pair], recorded: pd.Timedelta | None, given: pd.Timedelta | None
) -> tuple[pd.DatetimeIndex, dict[str, str]]:
    """The reference and the secondary time of each pair in turn, and their attributes."""
    stamps = [time for pair in pairs for time in pair.times]
    timed = [pair.timed for pair in pairs for _ in pair.times]
    return with_clock(stamps, timed, given, stated=recorded, wavelength=pairs[0].wavelength)


def holds_mintpy(files: Iterable[Path]) -> bool:
    """Whether these include MintPy's stack, which then outranks the inputs that lie beside it."""
    return any(file.name in ("timeseries.h5", "ifgramStack.h5") for file in files)


def first_file(folders: Iterable[Path], *patterns: str) -> Path | None:
    """The first file that matches, trying every pattern in a folder before the next folder."""
    matches = (file for f in folders for pattern in patterns for file in sorted(f.glob(pattern)))
    return next((f for f in matches if f.is_file() and not f.name.startswith(".")), None)


class _Pixels:
    """The pixels of a stack: those of its radar geometry, or the union of its maps."""

    def __init__(
        self, pairs: Sequence[Pair], scene: xr.Dataset | None, chunks: int | tuple[int, int]
    ) -> None:
        self.chunks = chunks
        if scene is None:
            grids = [pair.values.grid for pair in pairs if pair.values.grid]
            self.grid = union(grids, [pair.path for pair in pairs])
        self.shape = self.grid.shape if scene is None else (scene.sizes["y"], scene.sizes["x"])

    def reader(self, image: Image, dtype: str = "float32") -> WindowReader:
        if image.grid is None:
            return image.read
        piece = placed(image.read, image.grid, self.grid)
        if piece is None:
            warn(
                f"{getattr(image.read, 'path', 'A layer')} lies outside the stack. Check that file."
            )
        return Mosaic((piece,) if piece else (), dtype)

    def heights(self, image: Image, phase: Image) -> Image | None:
        stored = self.reader(image)
        nonzero = Computed(_without_zeros, (stored,))
        read = checked_heights(nonzero, stored, self.reader(phase), self.shape)
        return Image(read) if read else None

    def stacked(self, images: Sequence[Image], dtype: str = "float32") -> da.Array:
        readers = [self.reader(image, dtype) for image in images]
        return lazy_stack(readers, self.shape, self.chunks, dtype)

    def filled(self, value: float) -> Image:
        return Image(Computed(partial(np.nan_to_num, nan=value), (Mosaic(()),)))

    def merged(self, images: Sequence[Image]) -> da.Array:
        """Each pixel from the first image that has it."""
        pieces = (Piece(self.reader(image), (0, 0), self.shape) for image in images)
        return self.stacked([Image(Mosaic(tuple(pieces)))])[0]


def _layers(
    pairs: Sequence[Pair], dims: tuple[str, ...], pixels: _Pixels, one_track: bool
) -> dict[str, xr.Variable]:
    layers = {}
    for name in dict.fromkeys(name for p in pairs for name, image in p.layers.items() if image):
        images = [pair.layers.get(name) for pair in pairs]
        if name in _ANGLES and one_track:  # one geometry for a track keeps its loops closed
            by_extent = {_extent(p.values): i for p, i in zip(pairs, images, strict=True) if i}
            layers[name] = xr.Variable(dims[1:], pixels.merged(list(by_extent.values())))
            continue
        if lacking := [p.path for p, image in zip(pairs, images, strict=True) if not image]:
            result = "true" if name == "mask" else "NaN"
            warn(f"There is no {name} for {listing(lacking, 3)}, so it is {result} there.")
        blank = pixels.filled(1 if name == "mask" else np.nan)
        layers[name] = xr.Variable(dims, pixels.stacked([image or blank for image in images]))
    return layers


def _without_zeros(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, np.nan, values)


def _extent(image: Image) -> tuple | None:
    return image.grid and (image.grid.y[0], image.grid.x[0], image.grid.shape)


def refuse_twins(pairs: Sequence[Pair], times: pd.DatetimeIndex) -> None:
    """Refuse two files of one pair, such as neighbouring frames, which are seconds apart."""
    stamps = times.values.reshape(-1, 2)
    for stamp in stamps:
        if (same := (np.abs(stamps - stamp) < SAME_PASS).all(axis=1)).sum() > 1:
            twins = listing(pairs[n].path for n in np.flatnonzero(same))
            raise TropoError(
                f"{twins} are of the same pair. Pass a glob or a list that takes one file a pair; "
                "open other frames or versions by themselves."
            )


def _wavelength(pairs: Sequence[Pair]) -> dict[str, Any]:
    known = {pair.wavelength: pair.path for pair in pairs if pair.wavelength}
    if known and max(known) / min(known) - 1 > _SAME_WAVELENGTH:
        raise TropoError(
            f"{known[min(known)]} and {known[max(known)]} have different wavelengths. Open each "
            "kind by itself."
        )
    return {"wavelength": float(next(iter(known)))} if known else {}


def _series_times(times: pd.DatetimeIndex, attrs: dict[str, str]) -> tuple[dict, dict[str, Any]]:
    """The coordinates of a series, and the attribute that says when it is zero, if that is once."""
    reference, coords = times[::2], {"time": xr.Variable("time", times[1::2].values, attrs)}
    if reference.nunique() > 1:
        return coords | {"reference_time": xr.Variable("time", reference.values, attrs)}, {}
    return coords, {"reference_date": reference[0].isoformat().removesuffix("T00:00:00")}


def _reference_point(product: Product) -> dict[str, float]:
    grid = product.pairs[0].values.grid
    if product.reference_pixel is None or grid is None:
        return {}
    row, column = product.reference_pixel
    return {"reference_y": float(grid.y[row]), "reference_x": float(grid.x[column])}

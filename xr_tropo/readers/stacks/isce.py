"""ISCE 2's interferograms in radar coordinates: those of its stacks, and of its applications."""

import glob
import re
from dataclasses import replace
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import SAME_PASS
from xr_tropo.datasets.times import to_utc
from xr_tropo.errors import TropoError, warn
from xr_tropo.readers.image import Image
from xr_tropo.readers.radar_rasters import find_geometry, open_radar_rasters, radar_layout
from xr_tropo.readers.raster import Band, read_grid
from xr_tropo.readers.stacks.assembly import Pair, Product, assemble, first_file
from xr_tropo.readers.stacks.base import Request
from xr_tropo.readers.stacks.filenames import times_in
from xr_tropo.units import squeeze

NAME = "ISCE"

_SUFFIXES = {None: ((".unw",), (".int", ".flat")), True: ((".int", ".flat"),), False: ((".unw",),)}
# Single bursts and frames, and the sub-bands from which the ionosphere is estimated.
_STEPS = re.compile(r"IW\d|f\d_\d+|(pairs_)?ion|ionosphere|(low|high)Band|overlaps?|ESD")
_SHORT_DATES = re.compile(r"(?<!\d)(\d{6})-(\d{6})(?!\d)")  # ALOS-2's
_ROLES = (("reference", "master"), ("secondary", "slave"))
_OUTPUT_KEYS = ("output", "outputdirectory")
_GEOMETRY_FOLDERS = (
    ".",
    "../geometry",
    "../../geom_reference",
    "../../geom_master",
    "../../merged/geom_reference",
    "../../../dates_resampled/*/insar",
)
_DAY = pd.Timedelta(days=1)
_COHERENCE = ("filt*.cor", "phsig.cor", "*.cor", "*.phsig")


def recognise(files: list[Path], request: Request) -> list[Path]:
    """See `StackReader.recognise`."""
    rasters = dict.fromkeys(f.with_suffix("") if f.suffix in (".vrt", ".xml") else f for f in files)
    for suffixes in _SUFFIXES[request.wrapped]:
        found = [file for file in rasters if file.suffix in suffixes and _readable(file)]
        found = [f for f in found if not any(map(_STEPS.fullmatch, f.parts[-6:-1]))] or found
        found = [file for file in found if not _is_mapped(_readable(file) or file)]
        # Of a pair's versions, the filtered and flattened one, and not a copy made from it.
        ranks = {
            f: (not f.name.startswith("filt_"), "_msk" in f.name, "_2stage" in f.name)
            for f in found
        }
        best: dict[Path, tuple] = {}
        for file, rank in ranks.items():
            best[file.parent] = min(rank, best.get(file.parent, rank))
        if found:
            return [file for file in found if ranks[file] == best[file.parent]]
    return []


def read(files: list[Path], request: Request) -> xr.Dataset:
    """See `StackReader.read`."""
    shape, _ = radar_layout(_readable(files[0]) or files[0])
    folder = _geometry_folder(files[0])
    if other := next((file for file in files if _geometry_folder(file) != folder), None):
        raise TropoError(
            f"{files[0]} and {other} are from separate runs of ISCE, each on its own radar pixels. "
            "Open them one at a time, or geocode them."
        )
    clock, wavelength = _stack_record(files[0])
    pairs = [_pair(file, shape) for file in files]
    pairs = [replace(pair, wavelength=pair.wavelength or wavelength) for pair in pairs]
    if folder:
        found = find_geometry(sorted(folder.iterdir()), shape)
        scene = open_radar_rasters(found, request.datum or "ellipsoid", request.chunks, shape)
    else:
        scene = xr.Dataset(coords={"y": np.arange(shape[0]), "x": np.arange(shape[1])})
        warn(
            f"There is no geometry (lat.rdr, lon.rdr, hgt.rdr) near {files[0]}, so the stack has "
            "no positions. Keep ISCE's folders as it made them, or merge in open_geometry's result."
        )
    product = Product(NAME, pairs, clock=clock, scene=scene)
    if files[0].suffix != ".unw":
        product = replace(product, wrapped=True, dtype="complex64")
    return assemble(replace(product, shared={"mask": _land_in_view(folder, shape)}), request)


def _readable(path: Path) -> Path | None:
    """What GDAL can open for a raster: the file itself with its XML, or else its VRT."""
    xml, vrt = (path.with_name(path.name + suffix) for suffix in (".xml", ".vrt"))
    return path if xml.is_file() and path.is_file() else vrt if vrt.is_file() else None


def _is_mapped(path: Path) -> bool:
    try:
        return bool(read_grid(path))
    except TropoError:
        return False


def _image(path: Path, shape: tuple[int, int], **options: Any) -> Image | None:
    """The last band of a raster, as ISCE puts the amplitude first; None if not of this shape."""
    if (readable := _readable(path)) is None or (layout := radar_layout(readable))[0] != shape:
        return None
    return Image(Band(str(readable), layout[1], mapped=False, **options))


def _first_image(folder: Path, patterns: tuple[str, ...], shape: tuple[int, int]) -> Image | None:
    files = (file for pattern in patterns for file in sorted(folder.glob(pattern)))
    return next(filter(None, (_image(file, shape) for file in files)), None)


def _pair(path: Path, shape: tuple[int, int]) -> Pair:
    dtype = "float32" if path.suffix == ".unw" else "complex64"
    if (phase := _image(path, shape, voids=(0,), dtype=dtype)) is None:
        raise TropoError(
            f"{path} is not {shape[0]} × {shape[1]} pixels, as the first pair is. Pass files of "
            "the same looks."
        )
    layers = {
        "coherence": _first_image(path.parent, _COHERENCE, shape),
        "mask": _first_image(path.parent, (f"{path.name}.conncomp",), shape),
    }
    dates = _dates(path)
    products = [_product_of(path, role, date) for role, date in zip(_ROLES, dates, strict=True)]
    starts, wavelengths = zip(*map(_acquisition, products), strict=True)
    times = [start or date for start, date in zip(starts, dates, strict=True)]
    if None in times:
        raise TropoError(
            f"There are no dates for {path}. Keep ISCE's reference and secondary XML files with "
            "it, or put it in a folder named as in 20210411_20210423, the reference first."
        )
    timed = None not in starts
    times = times if timed else [time.normalize() for time in times]
    return Pair(path, times, timed, phase, layers, wavelengths[0])


def _dates(path: Path) -> tuple[pd.Timestamp | None, ...]:
    for name in reversed(path.parts[-3:]):
        if len(dates := times_in(_SHORT_DATES.sub(r"20\1_20\2", name))) == 2:
            return dates
    return None, None


def _product_of(path: Path, role: tuple[str, str], date: pd.Timestamp | None) -> Path | None:
    """The XML file that describes one acquisition of a pair."""
    run, patterns = path.parent.parent, []
    if date is not None:
        patterns += [f"{date:%y%m%d}.track.xml", f"{date:%Y%m%d}_slc.xml"]  # ALOS-2, stripmapApp
        patterns += [f"../../{folder}s/{date:%Y%m%d}/IW?.xml" for folder in _ROLES[1]]  # topsStack
        patterns += [f"../../{folder}/IW?.xml" for folder in _ROLES[0]]
    for name in (*_output_names(run, role), *role):  # topsApp and stripmapApp
        patterns += [f"{name}/IW?.xml", f"{name}_slc.xml", f"{name}_raw.xml"]
    found = filter(None, (first_file([run], pattern) for pattern in patterns))
    return next((xml for xml in found if date is None or _is_on(xml, date)), None)


def _output_names(run: Path, role: tuple[str, str]) -> list[str]:
    """What the input file of an application calls the products of one acquisition."""
    names = []
    for settings in sorted(run.glob("*App*.xml")):
        for part in _parsed(settings).iter("component"):
            if squeeze(part.get("name")) in role:
                catalog = run / (part.findtext("catalog") or "").strip()
                stated = _properties(_parsed(catalog) if catalog.is_file() else part)
                names += [Path(stated[key]).name for key in _OUTPUT_KEYS if key in stated]
    return [glob.escape(name) for name in names if name]


def _is_on(xml: Path, date: pd.Timestamp) -> bool:
    start = _acquisition(xml)[0]
    return start is None or abs(start - date - _DAY / 2) <= _DAY / 2 + SAME_PASS


def _acquisition(xml: Path | None) -> tuple[pd.Timestamp | None, float | None]:
    """The start and the wavelength in a product's XML."""
    return _read_product(xml, xml.stat().st_mtime_ns) if xml else (None, None)


@lru_cache(1024)  # every date is in several pairs, and these files are large
def _read_product(xml: Path, version: int) -> tuple[pd.Timestamp | None, float | None]:
    stated = _properties(_parsed(xml))
    start, wavelength = stated.get("sensingstart"), stated.get("radarwavelength")
    try:
        return to_utc(start)[0] if start else None, float(wavelength) if wavelength else None
    except ValueError as error:
        raise TropoError(f"{xml} has a time or a wavelength that cannot be read.") from error


def _parsed(xml: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(xml).getroot()
    except (ElementTree.ParseError, OSError) as error:
        raise TropoError(f"{xml} cannot be read ({error}). Restore it, or move it away.") from error


def _properties(element: ElementTree.Element) -> dict[str, str]:
    """The first value of each property at any depth. ISCE ignores the spelling of their names."""
    found = [
        (squeeze(p.get("name")), p.findtext("value") or p.text) for p in element.iter("property")
    ]
    texts = ((name, (text or "").strip()) for name, text in reversed(found))
    return {name: text for name, text in texts if text not in ("", "None")}


def _stack_record(path: Path) -> tuple[pd.Timedelta | None, float | None]:
    """The time of day and the wavelength of a stack's reference image, for pairs that lack theirs.

    stripmapStack keeps them only in pickles, which are unsafe to open, until MintPy copies them.
    """
    run = path.parent.parent
    tops = [f"../../{name}/IW?.xml" for name in _ROLES[0]]
    xml = first_file([run], *tops, "../../dates_resampled/*/*.track.xml")
    if xml:
        start, wavelength = _acquisition(xml)
        return start - start.normalize() if start else None, wavelength
    rsc = first_file([path.parent], f"{path.name}.rsc", "../../merged/SLC/*/*Shelve/data.rsc")
    lines = (line.split() for line in rsc.read_text(errors="replace").splitlines()) if rsc else ()
    stated = {words[0]: words[1] for words in lines if len(words) > 1}
    try:
        seconds, metres = (float(stated.get(key, 0)) for key in ("CENTER_LINE_UTC", "WAVELENGTH"))
    except ValueError as error:
        raise TropoError(f"{rsc} has a time or a wavelength that cannot be read.") from error
    return pd.Timedelta(seconds=seconds) if seconds else None, metres or None


def _geometry_folder(path: Path) -> Path | None:
    patterns = [f"{folder}/{name}" for folder in _GEOMETRY_FOLDERS for name in ("lat.*", "*.lat")]
    found = first_file([path.parent], *patterns)
    return found.parent.resolve() if found else None


def _land_in_view(folder: Path | None, shape: tuple[int, int]) -> Image | None:
    """Where there is no water, layover or shadow, as far as the geometry says."""
    if folder is None:
        return None
    bad = (_first_image(folder, (name,), shape) for name in ("shadowMask.rdr", "*.wbd"))
    good = [each.apply(np.logical_not) for each in bad if each]
    good += filter(None, [_first_image(folder, ("waterMask.rdr",), shape)])
    return reduce(lambda one, other: one.apply(np.minimum, other), good) if good else None

"""What each processor records of an interferogram, in tags or in files beside it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from xr_tropo.datasets.times import parse_clock, to_utc
from xr_tropo.errors import TropoError
from xr_tropo.readers.stacks.filenames import Raster, folders_near, times_in
from xr_tropo.units import in_radians

_SPEED_OF_LIGHT = 299_792_458.0  # m/s
_SENTINEL_1 = _SPEED_OF_LIGHT / 5.405000454e9  # m, from the radar frequency in its annotations

_HYP3_PRODUCT = re.compile(r"S1[A-D]{0,2}_.*_INT\d+(?:_G_\w{3})?_[0-9A-F]{4}")
_LICSAR_FRAME = re.compile(r"\d{3}[AD]_\d{5}_\d{6}")
_SNAP_UNSET = ("99999", "99999.0")


@dataclass(frozen=True)
class Metadata:
    """One interferogram. `times` are dates alone unless `timed`."""

    times: tuple[pd.Timestamp, ...]
    timed: bool = False
    wavelength: float | None = None
    incidence: float | None = None
    zero_is_void: bool = False  # even if the file declares another value for no data

    def at(self, clock: pd.Timedelta | None) -> "Metadata":
        """With this time of day on both dates, unless they have their own."""
        if self.timed or clock is None:
            return self
        return replace(self, times=tuple(time + clock for time in self.times), timed=True)


def read_metadata(phase: Raster, tags: Mapping[str, str]) -> Metadata:
    """Everything on record about a raster of phase with these GDAL `tags`."""
    found = Metadata(phase.times, any(time != time.normalize() for time in phase.times))
    for read in (_hyp3, _licsar, _snap, _gamma):
        try:
            found = read(phase.path, found)
        except (ValueError, ElementTree.ParseError) as error:
            raise TropoError(
                f"The metadata beside {phase.path} cannot be read ({error}). Restore that file "
                "from the product, or move it away."
            ) from error
    try:
        found = _pyrate(tags, found)
    except ValueError as error:
        raise TropoError(f"{phase.path} has a tag that cannot be read ({error}).") from error
    # PyRate converts its interferograms to millimetres, under much the same names.
    units = tags.get("DATA_UNITS") or tags.get("UNITS") or "rad"
    if not in_radians(units):
        raise TropoError(
            f"{phase.path} is in {units}, says its tag. Pass the interferogram in radians."
        )
    if not found.times:
        raise TropoError(
            f"{phase.path} has no pair of dates in its name, its folder's or its tags. Name it as "
            "in 20210411_20210423_unw.tif, the reference first."
        )
    return found


def height_name(path: Path) -> str:
    """The datum of a raster of heights. HyP3 and SNAP add the geoid to the DEMs that they save."""
    by_snap = path.name.lower() == "elevation.img"
    above_ellipsoid = by_snap or _HYP3_PRODUCT.match(path.name) or "ellips" in path.name.lower()
    return "ellipsoidal_height" if above_ellipsoid else "elevation"


def licsar_record(path: Path) -> dict[str, str]:
    """The ``metadata.txt`` of the LiCSAR frame that a file belongs to; empty if there is none."""
    records = (_entries(folder / "metadata.txt", "=") for folder in folders_near(path))
    return next((record for record in records if "center_time" in record), {})


def _hyp3(path: Path, found: Metadata) -> Metadata:
    product = _HYP3_PRODUCT.match(path.name)
    if not product:
        return found
    record = _entries(path.with_name(f"{product[0]}.txt"), ":")
    # The names of burst products have dates alone.
    granules = [
        times_in(record.get(f"{which} Granule", "")) for which in ("Reference", "Secondary")
    ]
    if not found.timed and all(granules):
        found = replace(found, times=tuple(each[0] for each in granules), timed=True)
    if "UTC time" in record:
        found = found.at(pd.Timedelta(seconds=float(record["UTC time"])))
    return replace(found, wavelength=_SENTINEL_1, zero_is_void=True)


def _licsar(path: Path, found: Metadata) -> Metadata:
    record = licsar_record(path)
    if ".geo." not in path.name or not (record or _LICSAR_FRAME.search(str(path))):
        return found
    frequency = _number(record, "radar_freq")
    return replace(
        found.at(parse_clock(record.get("center_time"))),
        wavelength=_SPEED_OF_LIGHT / frequency if frequency else _SENTINEL_1,
        incidence=_number(record, "avg_incidence_angle"),
        zero_is_void=True,
    )


def _snap(path: Path, found: Metadata) -> Metadata:
    if path.suffix.lower() != ".img":
        return found
    found = replace(found, zero_is_void=True)
    header = path.parent.with_name(path.parent.stem + ".dim")
    if path.parent.suffix != ".data" or not header.is_file():
        return found
    entries = ElementTree.parse(header).iterfind(".//MDElem[@name='Abstracted_Metadata']/MDATTR")
    texts = {each.get("name", ""): (each.text or "").strip() for each in entries}
    record = {key: text for key, text in texts.items() if text not in _SNAP_UNSET}
    if clock := re.search(r"\d\d:\d\d:\d\d", record.get("first_line_time", "")):
        found = found.at(parse_clock(clock[0]))
    megahertz, near, far = (
        _number(record, key) for key in ("radar_frequency", "incidence_near", "incidence_far")
    )
    return replace(
        found,
        wavelength=_SPEED_OF_LIGHT / (megahertz * 1e6) if megahertz else None,
        incidence=(near + far) / 2 if near and far else None,
    )


def _gamma(path: Path, found: Metadata) -> Metadata:
    """The parameter file of the reference image."""
    if not found.times or (found.timed and found.wavelength):
        return found
    folders = (path.parent, path.parent.parent / "headers")  # the second is PyRate's layout
    pattern = f"*{found.times[0]:%Y%m%d}*.par"
    headers = [header for folder in folders for header in sorted(folder.glob(pattern))]
    records = (_entries(header, ":") for header in headers)
    record = next((each for each in records if {"center_time", "radar_frequency"} <= set(each)), {})
    seconds, hertz = _number(record, "center_time"), _number(record, "radar_frequency")
    if seconds is None or not hertz:
        return found
    return replace(
        found.at(pd.Timedelta(seconds=seconds)),
        wavelength=_SPEED_OF_LIGHT / hertz,
        incidence=_number(record, "incidence_angle"),
    )


def _pyrate(tags: Mapping[str, str], found: Metadata) -> Metadata:
    """PyRate's tags, which `to_geotiff` writes too. Older files say MASTER and SLAVE."""
    for names in (("FIRST", "SECOND"), ("MASTER", "SLAVE")):
        if all(f"{name}_DATE" in tags for name in names):
            timed = all(f"{name}_TIME" in tags for name in names)
            if timed or not found.times:
                stamps = [tags[f"{n}_DATE"] + " " + tags.get(f"{n}_TIME", "00:00") for n in names]
                found = replace(found, times=tuple(to_utc(stamps)), timed=timed)
    return replace(
        found,
        wavelength=_number(tags, "WAVELENGTH_METRES") or found.wavelength,
        incidence=_number(tags, "INCIDENCE_DEGREES") or found.incidence,
    )


def _entries(path: Path, separator: str) -> dict[str, str]:
    lines = path.read_text("utf-8-sig", "replace").splitlines() if path.is_file() else []
    parts = (line.partition(separator) for line in lines)
    return {key.strip(): value.strip() for key, _, value in parts if value.strip()}


def _number(record: Mapping[str, str], key: str) -> float | None:
    """The number that an entry starts with; its units may follow."""
    return float(record[key].split()[0]) if record.get(key) else None

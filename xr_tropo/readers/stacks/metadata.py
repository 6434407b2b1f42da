"""What each processor records of an interferogram, in tags or in files beside it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from xr_tropo.datasets.times import parse_clock, to_utc
from xr_tropo.errors import TropoError
from xr_tropo.physics.constants import SENTINEL_1, SPEED_OF_LIGHT
from xr_tropo.readers.line_of_sight import azimuth_from_heading
from xr_tropo.readers.sidecars import entries, folders_near, gamma_files, licsar_record, number
from xr_tropo.readers.stacks.layer_names import Raster, times_in
from xr_tropo.readers.stacks.times import within_the_day

HYP3_PRODUCT = re.compile(r"S1[A-D]{0,2}_.*_INT\d+(?:_G_\w{3})?_[0-9A-F]{4}")
_LICSAR_FRAME = re.compile(r"\d{3}[AD]_\d{5}_\d{6}")
_SNAP_UNSET = ("99999", "99999.0")


@dataclass(frozen=True)
class Metadata:
    """One interferogram. `times` are dates alone unless `timed`."""

    times: tuple[pd.Timestamp, ...]
    timed: bool = False
    clock: pd.Timedelta | None = None  # the time of day of the track
    product: str | None = None
    wavelength: float | None = None
    incidence: float | None = None
    azimuth: float | None = None
    bperp: float | None = None
    zero_is_void: bool = False  # even if the file declares another value for no data


def read_metadata(phase: Raster, tags: Mapping[str, str]) -> Metadata:
    """Everything on record about a raster of phase with these GDAL `tags`."""
    found = Metadata(phase.times, any(time != time.normalize() for time in phase.times))
    for read in (_hyp3, _licsar, _snap, _gamma):
        try:
            found = read(phase.path, found)
        except (ValueError, ArithmeticError, ElementTree.ParseError) as error:
            raise TropoError(
                f"The metadata beside {phase.path} cannot be read ({error}). Restore that file "
                "from the product, or move it away."
            ) from error
    try:
        found = _pyrate(tags, found)
    except ValueError as error:
        raise TropoError(f"{phase.path} has a tag that cannot be read ({error}).") from error
    if not found.times:
        raise TropoError(
            f"{phase.path} has no pair of dates in its name, its folder's or its tags. Name it as "
            "in 20210411_20210423_unw.tif, the reference first."
        )
    return found


def _extra(record: Mapping[str, str], key: str) -> float | None:
    """A number that a correction can do without, and that may be written as "None"."""
    try:
        return number(record, key)
    except ValueError:
        return None


def _hyp3(path: Path, found: Metadata) -> Metadata:
    product = HYP3_PRODUCT.match(path.name)
    if not product:
        return found
    record = entries(path.with_name(f"{product[0]}.txt"), ":")
    # The names of burst products have dates alone, and their "UTC time" can be hours off.
    granules = [
        times_in(record.get(f"{which} Granule", "")) for which in ("Reference", "Secondary")
    ]
    if not found.timed and all(granules):
        found = replace(found, times=tuple(each[0] for each in granules), timed=True)
    seconds = None if found.timed else number(record, "UTC time")
    return replace(
        found,
        clock=None if seconds is None else pd.Timedelta(seconds=seconds),
        product="HyP3",
        wavelength=SENTINEL_1,
        azimuth=azimuth_from_heading(_extra(record, "Heading")),
        bperp=_extra(record, "Baseline"),
        zero_is_void=True,
    )


def _licsar(path: Path, found: Metadata) -> Metadata:
    record = licsar_record(path)
    if ".geo." not in path.name or not (record or _LICSAR_FRAME.search(str(path))):
        return found
    frequency = number(record, "radar_freq")
    return replace(
        found,
        clock=parse_clock(record.get("center_time")),
        product="LiCSAR",
        wavelength=SPEED_OF_LIGHT / frequency if frequency else SENTINEL_1,
        incidence=number(record, "avg_incidence_angle"),
        azimuth=azimuth_from_heading(_extra(record, "heading")),
        bperp=_licsar_bperp(path, found.times),
        zero_is_void=True,
    )


def _licsar_bperp(path: Path, times: tuple[pd.Timestamp, ...]) -> float | None:
    """From ``baselines``, whose rows are the primary date, a date, its baseline and its days."""
    files = filter(Path.is_file, (folder / "baselines" for folder in folders_near(path)))
    text = next((file.read_text(errors="replace") for file in files), "")
    rows = re.findall(r"(?m)^\s*(\d{8})\s+(\d{8})\s+(-?\d+\.?\d*)\s+\S+\s*$", text)
    known = {row[0]: 0.0 for row in rows} | {row[1]: float(row[2]) for row in rows}
    ends = [known[date] for time in times if (date := f"{time:%Y%m%d}") in known]
    return ends[1] - ends[0] if len(ends) == 2 else None


def _snap(path: Path, found: Metadata) -> Metadata:
    if path.suffix.lower() != ".img":
        return found
    found = replace(found, zero_is_void=True)
    header = path.parent.with_name(path.parent.stem + ".dim")
    if path.parent.suffix != ".data" or not header.is_file():
        return found
    listed = ElementTree.parse(header).iterfind(".//MDElem[@name='Abstracted_Metadata']/MDATTR")
    texts = {each.get("name", ""): (each.text or "").strip() for each in listed}
    record = {key: text for key, text in texts.items() if text not in _SNAP_UNSET}
    clock = re.search(r"\d\d:\d\d:\d\d", record.get("first_line_time", ""))
    megahertz, near, far = (
        number(record, key) for key in ("radar_frequency", "incidence_near", "incidence_far")
    )
    return replace(
        found,
        clock=parse_clock(clock[0]) if clock else None,
        product="SNAP",
        wavelength=SPEED_OF_LIGHT / (megahertz * 1e6) if megahertz else None,
        incidence=(near + far) / 2 if near and far else None,
    )


def _gamma(path: Path, found: Metadata) -> Metadata:
    """The parameter files of the two images."""
    if not found.times or (found.product and (found.timed or found.clock is not None)):
        return found
    first, second = (_gamma_record(path, time) for time in found.times)
    hertz, clock = number(first, "radar_frequency"), _centre_time(first)
    if clock is None or not hertz:
        return found
    if (later := _centre_time(second)) is not None and not found.timed:
        found = replace(found, times=(found.times[0] + clock, found.times[1] + later), timed=True)
    return replace(
        found,
        clock=clock,
        product="GAMMA",
        wavelength=SPEED_OF_LIGHT / hertz,
        incidence=number(first, "incidence_angle"),
        azimuth=azimuth_from_heading(_extra(first, "heading"), _extra(first, "azimuth_angle")),
    )


def _gamma_record(path: Path, date: pd.Timestamp) -> dict[str, str]:
    records = (entries(header, ":") for header in gamma_files(path, f"*{date:%Y%m%d}*.par"))
    return next((each for each in records if {"center_time", "radar_frequency"} <= set(each)), {})


def _centre_time(record: Mapping[str, str]) -> pd.Timedelta | None:
    seconds = number(record, "center_time")
    return None if seconds is None else within_the_day(pd.Timedelta(seconds=seconds))


def _pyrate(tags: Mapping[str, str], found: Metadata) -> Metadata:
    """PyRate's tags, which `to_geotiff` writes too. Older files say MASTER and SLAVE."""
    for names in (("FIRST", "SECOND"), ("MASTER", "SLAVE")):
        if all(f"{name}_DATE" in tags for name in names):
            timed = all(f"{name}_TIME" in tags for name in names)
            if timed or not found.times:
                stamps = [tags[f"{n}_DATE"] + " " + tags.get(f"{n}_TIME", "00:00") for n in names]
                found = replace(found, times=tuple(to_utc(stamps)), timed=timed)
    azimuth = number(tags, "AZIMUTH_DEGREES")
    return replace(
        found,
        product="GAMMA" if tags.get("INSAR_PROCESSOR") == "GAMMA" else found.product,
        wavelength=number(tags, "WAVELENGTH_METRES") or found.wavelength,
        incidence=number(tags, "INCIDENCE_DEGREES") or found.incidence,
        azimuth=found.azimuth if azimuth is None else azimuth,
    )

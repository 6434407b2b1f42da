"""What the files of a product hold, told from their names, and which belong together."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from xr_tropo.datasets.acquisitions import SAME_ACQUISITION
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.files import Paths, expand_paths

_SUFFIXES = (".tif", ".tiff", ".img", ".vrt")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATE = re.compile(
    r"(?<!\d)(?:(?P<year>(?:19|20)\d\d)(?P<dash>-?)(?P<month>\d\d)(?P=dash)(?P<day>\d\d)"
    r"(?:T(?P<clock>\d{6}|\d{4}))?"
    rf"|(?P<snap_day>\d\d)(?P<snap_month>{'|'.join(_MONTHS)})(?P<snap_year>\d{{4}}))(?!\d)",
    re.IGNORECASE,
)
# The first pattern that matches whole words of a name decides. Words are joined by "_".
_ROLES = {
    role: re.compile(rf"(?:^|_)(?:{words})(?:_|$)")
    for role, words in {
        "other": r"conncomp|amp|amplitude|intensity|mli|mag|mask|landmask|disp|displacement|lv_phi"
        r"|color|rgb|browse|rdr|sltd|ztd|screen|iono|azi|rng|s?bovldiff|inc_map(?!_ell)|^[iq]"
        r"|(?:projected)?localincidenceangle|local_incidence",
        "unwrapped": r"unw|unwrap|unwrapped",
        "coherence": r"cc|coh|cor|corr|coherence",
        "lv_theta": r"lv_theta",
        "incidence_radians": r"inc_map_ell",
        "up": r"geo_u",
        "incidence": r"incidence|incidenceanglefromellipsoid",
        "height": r"dem|hgt|elevation|ellipsoidal_height",
        "unfiltered": r"unfiltered_pha",
        "wrapped": r"wrap|wrapped|diff_pha|^phase_ifg",
    }.items()
}
_INCIDENCE_ROLES = ("lv_theta", "incidence_radians", "up", "incidence")
_PHASE_ROLES = {
    None: ("unwrapped", "wrapped", "unfiltered", "phase"),
    True: ("wrapped", "unfiltered", "phase"),
    False: ("unwrapped", "phase"),
}


@dataclass(frozen=True)
class Raster:
    """A file, with the role and the two times (or none) that its name gives it."""

    path: Path
    role: str
    times: tuple[pd.Timestamp, ...]

    @classmethod
    def named(cls, path: Path) -> "Raster":
        """Read a name. The dates may also be in the name of the folder."""
        words = re.sub(r"[^a-z0-9]+", "_", _DATE.sub("_", path.stem).lower())
        own = times_in(path.name)[:2]
        times = own or times_in(path.parent.name)[:2]
        is_phase = len(own) == 2 or (len(times) == 2 and re.search("phase|ifg", words))
        role = next((role for role, pattern in _ROLES.items() if pattern.search(words)), None)
        return cls(path, role or ("phase" if is_phase else "other"), times * (len(times) == 2))


@dataclass(frozen=True)
class PairFiles:
    """The rasters of one interferogram."""

    phase: Raster
    coherence: Raster | None
    height: Raster | None
    incidence: Raster | None


def files_under(paths: Paths) -> list[Path]:
    """The files meant, with folders searched to any depth and hidden entries left out."""
    found: list[Path] = []
    for entry in expand_paths(paths, Path.exists, "interferograms"):
        entry = entry.absolute()
        if entry.suffix in (".dim", ".hdr"):  # SNAP's headers stand for their data
            entry = entry.with_suffix(".data" if entry.suffix == ".dim" else ".img")
        if not entry.is_dir():
            found.append(entry)
            continue
        for folder, folders, names in os.walk(entry, followlinks=True):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
            found += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    return list(dict.fromkeys(found))


def find_pairs(files: list[Path], wrapped: bool | None) -> list[PairFiles]:
    """The interferograms among `files`, each with the rasters that go with it."""
    given = _rasters(files)
    phases = _phases(given, _PHASE_ROLES[wrapped])
    folders = {near for each in phases for near in folders_near(each.path)}
    nearby = _rasters(file for folder in sorted(folders) for file in sorted(folder.iterdir()))
    shelf = defaultdict(list)
    for raster in dict.fromkeys(given + nearby):
        shelf[raster.role, raster.times].append(raster)

    def companion(phase: Raster, *roles: str, shared: bool = True) -> Raster | None:
        for role in roles:
            candidates = shelf[role, phase.times] or (shelf[role, ()] if shared else [])
            if candidates:
                return max(candidates, key=lambda each: _kinship(each.path, phase.path))
        return None

    return [
        PairFiles(
            phase,
            companion(phase, "coherence", shared=False),
            companion(phase, "height"),
            companion(phase, *_INCIDENCE_ROLES),
        )
        for phase in phases
    ]


def folders_near(path: Path) -> list[Path]:
    """Where a file's companions can be: beside it, or where LiCSAR keeps those of a frame."""
    folders = [path.parent]
    if ".geo." in path.name and times_in(path.parent.name):
        folders += [path.parent.parent, path.parent.parent.parent / "metadata"]
    return [folder for folder in folders if folder.is_dir()]


def times_in(text: str) -> tuple[pd.Timestamp, ...]:
    """The acquisitions named in a text. The start and the end of one count once."""
    times: list[pd.Timestamp] = []
    for match in _DATE.finditer(text):
        if match["year"]:
            digits = match["year"] + match["month"] + match["day"]
        else:
            month = _MONTHS.index(match["snap_month"].lower()) + 1
            digits = f"{match['snap_year']}{month:02}{match['snap_day']}"
        digits += (match["clock"] or "").ljust(6, "0")
        time = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
        if pd.notna(time) and all(abs(time - each) > SAME_ACQUISITION for each in times):
            times.append(time)
    return tuple(times)


def _rasters(files: Iterable[Path]) -> list[Raster]:
    return [
        Raster.named(file)
        for file in files
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith(".")
    ]


def _phases(rasters: list[Raster], roles: tuple[str, ...]) -> list[Raster]:
    """The rasters of the first role that there is any of."""
    role = next((role for role in roles if any(each.role == role for each in rasters)), None)
    names = {each.path for each in rasters}
    # Preparing HyP3 products for MintPy leaves a clipped copy beside each original.
    chosen = [each for each in rasters if each.role == role and not _is_copy(each.path, names)]
    covered = {each.times for each in chosen}
    if left := [each.path for each in rasters if each.role in roles and each.times not in covered]:
        warn(
            f"The stack is of {role} phase, which the pairs of {listing(left, 4)} lack, so they "
            "are left out. Open them by themselves."
        )
    by_pair = defaultdict(list)
    for each in chosen:
        by_pair[each.times or each.path].append(each.path)
    if twins := next((paths for paths in by_pair.values() if len(paths) > 1), None):
        raise TropoError(
            f"{listing(twins)} are of the same pair. Pass a glob or a list that takes one file a "
            "pair; open other frames or bursts by themselves."
        )
    return chosen


def _is_copy(path: Path, names: set[Path]) -> bool:
    original = path.with_stem(re.sub(r"_clip(ped)?$", "", path.stem))
    return original != path and original in names


def _kinship(one: Path, other: Path) -> tuple[int, int]:
    """How much two paths have in common; of equals, the shorter is the unclipped original."""
    return len(os.path.commonprefix([one, other])), -len(one.name)  # noqa: RUF071

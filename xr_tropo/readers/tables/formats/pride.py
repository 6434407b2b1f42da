"""Zenith delays from PRIDE PPP-AR, with the position from the file beside them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from xr_tropo.geodesy import geodetic, on_earth
from xr_tropo.readers.tables.records import Lines, read_records, record_times, split_joined
from xr_tropo.readers.tables.text_file import Source, open_sources
from xr_tropo.tables.schema import Batch, Options
from xr_tropo.tables.timezones import gps_to_utc

OTHER_OUTPUT = re.compile(
    r"(pos|kin|amb|cst|con|htg|log|rc\w|res|rhd|stt|neq|fcb|att|orb|sck)_\d{7}"
)
_POSITION_FILE = re.compile(r"(?:pos|kin)_(\d{7})_([^.]+)")
_FIRST_LINE = r"^(?:\S+ +STATION\s*$|Zenith Tropospheric Delay)"
_COORDINATE = re.compile(r"-?\d+\.\d+")
_AT_REST = 20.0  # m that a kinematic solution may typically lie from its median


def recognises(source: Source) -> bool:
    """By the description of the fields, or by the title of the old layout."""
    return bool(
        re.search(
            rb"(?m)^ZWDcor {9}|^\* *Year .* ZWDcor|^Zenith Tropospheric Delay +COMMENT",
            source.data[:16_384],
        )
    )


def read(source: Source, options: Options) -> Iterator[Batch]:
    """The total is the dry delay, the first guess of the wet one and its correction."""
    whole, joined = source.lines(), source.data.count(b"END OF HEADER") > 1
    for lines in split_joined(whole, _FIRST_LINE, "END OF HEADER") if joined else [whole]:
        yield _file(source, lines, options)


def _file(source: Source, whole: Lines, options: Options) -> Batch:
    header, lines = _sections(source, whole)
    names = [line.split()[0] for _, line in header if re.fullmatch(r"\S+ +STATION\s*", line)]
    # The old layout starts each row with the site, and not with the year.
    old = bool(lines) and len(lines[0][1].split()) > 9
    fields = read_records(source, lines, 9, skip=int(old))
    if lines and not source.data.endswith(b"\n") and not re.search(r"\.\d{6}\s*$", lines[-1][1]):
        raise source.error(lines[-1][0], "the last number lacks its decimals")
    time = gps_to_utc(record_times(source, lines, fields[:6]))
    batch = Batch(source.label, names[:1], time, {"ztd": fields[6:].sum(axis=0)})
    if old:
        sites, batch.codes = np.unique([line.split()[0] for _, line in lines], return_inverse=True)
        batch.stations = sites.tolist()
    elif not names:
        batch.stations, batch.named_by = [source.stem.rpartition("_")[2]], "nothing"
    if len(batch.stations) == 1:
        _place(batch, source, options.memo)
    batch.stations = [name.upper() for name in batch.stations]
    return batch


def _sections(source: Source, lines: Lines) -> tuple[Lines, Lines]:
    end = next((at for at, (_, line) in enumerate(lines) if "END OF HEADER" in line), None)
    if end is None:
        raise source.error(lines[-1][0], "the header has no end")
    return lines[:end], [item for item in lines[end + 1 :] if not item[1].startswith("*")]


def _place(batch: Batch, source: Source, memo: dict[Any, Any]) -> None:
    """From the static or kinematic solution of that day, or else the site's on any day."""
    site, day = batch.stations[0].lower(), "".join(re.findall(r"_(\d{7})_", source.name))
    beside = _solutions(source, memo)
    for file in chain(beside[site, day], beside[site, ""]):
        label = str(file) if isinstance(file, Path) else file.label
        if label not in memo:
            memo[label] = _middle(open_sources(file) if isinstance(file, Path) else [file])
        if memo[label]:
            position, spread = memo[label]
            batch.values |= position
            if spread > _AT_REST:
                batch.notes.append(f"{site.upper()} moves in {label}, but is given one position.")
            return


def _middle(sources: Iterable[Source]) -> tuple[dict[str, np.ndarray], float] | None:
    """The median position, and how far from it the epochs typically lie."""
    points = np.array([point for source in sources for point in _points(source)])
    if len(points) <= 1:
        return (geodetic(*points[0]), 0.0) if len(points) else None
    middle = np.median(points, axis=0)
    return geodetic(*middle), float(np.median(np.linalg.norm(points - middle, axis=1)))


def _solutions(source: Source, memo: dict[Any, Any]) -> dict[tuple[str, str], list[Path | Source]]:
    """The position files in the same archive and folder, by site and day, and by site alone."""
    home = source.path.parent if source.label == str(source.path) else source.path
    if home not in memo:
        files: list[Path | Source] = list(source.path.parent.iterdir())
        if home == source.path:
            files += [part for part in open_sources(home) if _POSITION_FILE.match(part.name)]
        memo[home] = defaultdict(list)
        for file in sorted(files, key=lambda file: file.name, reverse=True):  # pos_ before kin_
            if named := _POSITION_FILE.match(file.name):
                memo[home][named[2].lower(), named[1]].append(file)
                memo[home][named[2].lower(), ""].append(file)
    return memo[home]


def _points(source: Source) -> list[list[float]]:
    """X, Y and Z of each row. In every layout they follow the site or the time, or both."""
    points = []
    for _, line in source.lines():
        words = line.replace("*", " ").split()  # a star marks a doubtful epoch
        for start in (2, 1, 0):
            xyz = words[start : start + 3]
            point = [float(word) for word in xyz if _COORDINATE.fullmatch(word)]
            if len(point) == 3 and on_earth(*point):
                points.append(point)
                break
    return points

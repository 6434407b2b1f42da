"""Zenith delays from PRIDE PPP-AR, with the position from the file beside them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from xr_tropo.io.formats.records import Lines, read_records, record_times
from xr_tropo.io.formats.source import Source, open_sources
from xr_tropo.tables.batch import Batch, Options
from xr_tropo.tables.ecef import geodetic, on_earth
from xr_tropo.tables.zones import gps_to_utc

OTHER_OUTPUT = re.compile(r"(pos|kin|amb|cst|con|htg|log|rck|res|stt|neq|att|orb|sck)_\d{7}")
_POSITION_FILE = re.compile(r"(?:pos|kin)_(\d{7})_([^.]+)")
_COORDINATE = re.compile(r"-?\d+\.\d+")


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
    header, lines = _sections(source)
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
        batch.values |= _position(source, batch.stations[0], options.memo)
    batch.stations = [name.upper() for name in batch.stations]
    yield batch


def _sections(source: Source) -> tuple[Lines, Lines]:
    lines = source.lines()
    end = next((at for at, (_, line) in enumerate(lines) if "END OF HEADER" in line), None)
    if end is None:
        raise source.error(lines[-1][0], "the header has no end")
    return lines[:end], [item for item in lines[end + 1 :] if not item[1].startswith("*")]


def _position(source: Source, site: str, memo: dict[Any, Any]) -> dict[str, np.ndarray]:
    """From the static or kinematic solution of that day, or else the site's on any day."""
    folder = source.path.parent
    if folder not in memo:
        memo[folder] = defaultdict(list)
        for path in sorted(folder.iterdir(), reverse=True):  # pos_ before kin_
            if named := _POSITION_FILE.match(path.name):
                memo[folder][named[2].lower()].append(path)
                memo[folder][named[2].lower(), named[1]].append(path)
    day = "".join(re.findall(r"_(\d{7})_", source.name))
    for path in chain(memo[folder][site.lower(), day], memo[folder][site.lower()]):
        if path not in memo:
            memo[path] = [point for beside in open_sources(path) for point in _points(beside)]
        if memo[path]:
            return geodetic(*np.median(memo[path], axis=0))
    return {}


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

"""NOAA's ISD-Lite: twelve integers an hour, with the station in the file's name."""

import re
from collections.abc import Iterator

import numpy as np

from xr_tropo.readers.tables.records import read_records, record_times
from xr_tropo.readers.tables.text_file import Source
from xr_tropo.tables.schema import Batch, Options

_MISSING = -9999


def recognises(source: Source) -> bool:
    """By the first line: a date, an hour and eight integers."""
    return bool(re.fullmatch(r"\s*\d{4}(\s+\d\d?){3}(\s+-?\d+){8}\s*", source.first_line))


def read(source: Source, options: Options) -> Iterator[Batch]:
    """Values are in tenths, and the pressure is reduced to sea level."""
    lines = source.lines()
    fields = read_records(source, lines, 12)
    readings = np.where(fields[4:7] == _MISSING, np.nan, fields[4:7] / 10)
    values = dict(zip(("temperature", "dewpoint", "sea_level_pressure"), readings, strict=True))
    named = re.search(r"\w\d{5}-\d{5}", source.name)
    yield Batch(
        source.label,
        [named[0] if named else source.stem],
        record_times(source, lines, fields[:4]),
        values,
        named_by="pattern" if named else "nothing",
    )

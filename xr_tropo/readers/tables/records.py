"""Reading lines of numbers separated by spaces, as most geodetic formats have them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from xr_tropo.readers.tables.text_file import InputFile
from xr_tropo.tables.dates import calendar, duration, full_year

Lines = Sequence[tuple[int, str]]


def split_joined(lines: Lines, first: str, after: str = "") -> Iterator[Lines]:
    """Files joined end to end: one starts at a line like `first`, if the last has had `after`."""
    start, search = 0, re.compile(first).search
    for at in [at for at, (_, line) in enumerate(lines) if search(line)]:
        if any(after in line for _, line in lines[start:at]):
            yield lines[start:at]
            start = at
    yield lines[start:]


def read_records(file: InputFile, lines: Lines, width: int, skip: int = 0) -> np.ndarray:
    """The first `width` numbers of each line, after `skip` words: shape (width, lines)."""
    if not lines:
        return np.empty((width, 0))
    # Only a last line without its line end can have lost digits.
    last, previous = lines[-1][1], lines[max(len(lines) - 2, 0)][1]
    if not file.data.endswith(b"\n") and _tail(last) < _tail(previous):
        raise file.error(lines[-1][0], "the last line is shorter than the one before")
    texts = [line for _, line in lines]
    try:
        return np.loadtxt(texts, usecols=range(skip, skip + width), comments=None, ndmin=2).T
    except ValueError:
        number, line = next(
            (item for item in lines if not _has_numbers(item[1].split()[skip:], width)), lines[0]
        )
        raise file.error(number, f"expected {width} numbers, found {line[:80]!r}") from None


def record_times(
    file: InputFile, lines: Lines, fields: Sequence[np.ndarray] | np.ndarray
) -> np.ndarray:
    """Times from the year, month, day, hour and perhaps minute and second of each line."""
    year, month, day, *clock = fields
    seconds = np.zeros(len(year))
    for part, length, limit in zip(clock, (3600, 60, 1), (24, 60, 61), strict=False):
        seconds += np.where((part >= 0) & (part <= limit), part * length, np.nan)
    time = calendar(full_year(year), month, day) + duration(seconds)
    if np.isnat(time).any():
        raise file.error(lines[int(np.isnat(time).argmax())][0], "the date or time is not valid")
    return time


def _tail(line: str) -> tuple[int, int]:
    """How many words a line has, and how many decimals the last one."""
    words = line.split()
    return len(words), len(words[-1].partition(".")[2]) + ("." in words[-1])


def _has_numbers(words: list[str], count: int) -> bool:
    try:
        return len([float(word) for word in words[:count]]) == count
    except ValueError:
        return False

"""Counting the values that were set aside, for one warning."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from xr_tropo.errors import listing

_MOST_NOTES = 8


class Rejections:
    """Counts by reason and station, and remarks on whole files."""

    def __init__(self, stations: Sequence[str], notes: Sequence[str]) -> None:
        self.stations = stations
        self.notes = list(dict.fromkeys(notes))
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, reason: str, codes: np.ndarray) -> None:
        """Count one value for each entry of `codes`, which index the stations."""
        for code, count in zip(*np.unique(codes, return_counts=True), strict=True):
            self.counts[reason][self.stations[code] or "no id"] += int(count)

    def __str__(self) -> str:
        lines = []
        if self.counts:
            total = sum(counts.total() for counts in self.counts.values())
            lines.append(f"Set aside {total} bad value{'s' * (total != 1)}:")
        for reason, counts in self.counts.items():
            by_station = listing((f"{name}: {n}" for name, n in counts.most_common()), most=12)
            lines.append(f"- {counts.total()} × {reason} ({by_station})")
        lines += self.notes[:_MOST_NOTES]
        if len(self.notes) > _MOST_NOTES:
            lines.append(f"There are {len(self.notes) - _MOST_NOTES} more notes like these.")
        return "\n".join(lines)

"""The rows of all files together, as arrays that the checks work on."""

from dataclasses import dataclass

import numpy as np

from xr_tropo.tables.rejections import Rejections


@dataclass
class Rows:
    """Columns of equal length, and the count of what has been taken out of them."""

    codes: np.ndarray  # each row's place in `rejections.stations`
    time: np.ndarray
    values: dict[str, np.ndarray]
    rejections: Rejections

    def take(self, which: np.ndarray) -> None:
        """Keep the rows that a mask or a list of row numbers selects."""
        if which.dtype != bool or not which.all():
            self.codes, self.time = self.codes[which], self.time[which]
            for name, column in self.values.items():
                self.values[name] = column[which]

    def drop(self, reason: str, bad: np.ndarray) -> None:
        """Set aside whole rows."""
        self.rejections.add(reason, self.codes[bad])
        self.take(~bad)

    def blank(self, reason: str, bad: np.ndarray, name: str) -> None:
        """Set aside one reading of each `bad` row, and keep its others."""
        if bad.any():
            self.rejections.add(reason, self.codes[bad])
            self.values[name] = np.where(bad, np.nan, self.values[name])

    def drop_empty(self, names: list[str]) -> None:
        """Forget the rows that have none of the named readings."""
        present = [~np.isnan(self.values[name]) for name in names if name in self.values]
        self.take(np.any(present, axis=0) if present else np.full(len(self.time), False))

    def sort(self) -> None:
        """Order by station and time. Most tables are so already, or within each station."""
        if (self.codes[1:] < self.codes[:-1]).any():
            self.take(np.argsort(self.codes, kind="stable"))
        if ((self.time[1:] < self.time[:-1]) & (self.codes[1:] == self.codes[:-1])).any():
            self.take(np.lexsort((self.time.view(np.int64), self.codes)))


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """The first row of each run of rows whose keys are all equal."""
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(np.concatenate([[len(keys[0]) > 0], changes]))


def run_range(values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each run, passing over NaN."""
    return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)

"""Finding the stations that their neighbours contradict."""

import json

import numpy as np
import pandas as pd

from xr_tropo.errors import listing, warn
from xr_tropo.models.stations.kriging import Kriging
from xr_tropo.times import name_times

# Weather has far heavier tails than a Gaussian, and a false alarm costs a good station.
_LIMIT = 5.0  # standard deviations
_QUORUM = 3  # of two stations that disagree, neither can be blamed


class Screening:
    """Judges one quantity after another, and remembers who was left out when, and why."""

    def __init__(self, times: pd.DatetimeIndex, stations: pd.Index) -> None:
        self._times, self._stations = times, stations
        self._contradicted: dict[str, np.ndarray] = {}
        self._disputed: dict[str, np.ndarray] = {}
        self.left_out = np.zeros((len(times), len(stations)), bool)

    def admit(self, values: np.ndarray) -> np.ndarray:
        """(time, station) `values` without the stations left out so far."""
        return np.where(self.left_out, np.nan, values)

    def judge(self, quantity: str, kriging: Kriging, values: np.ndarray) -> None:
        """Leave out the stations whose `values` the others contradict."""
        values = self.admit(values)
        contradicted, disputed = np.zeros((2, *values.shape), bool)
        for time in np.flatnonzero(kriging.surprise(values).max(axis=1) > _LIMIT):
            contradicted[time], disputed[time] = _verdict(kriging, values[time])
        self._contradicted[quantity], self._disputed[quantity] = contradicted, disputed
        self.left_out |= contradicted

    def report(self) -> str:
        """Warn once, if there is cause, and return JSON: {station: {quantity: [time, ...]}}."""
        headings = {
            "Stations that their neighbours contradict were left out": self._contradicted,
            "Stations disagree, but are too few to tell which is wrong, and were kept": (
                self._disputed
            ),
        }
        sentences = [
            f"{heading}: {_describe(cases)}."
            for heading, masks in headings.items()
            if (cases := self._cases(masks))
        ]
        if sentences:
            warn(" ".join([*sentences, "Check their sensors, units, positions and heights."]))
        return json.dumps(self._cases(self._contradicted), ensure_ascii=False)

    def _cases(self, masks: dict[str, np.ndarray]) -> dict[str, dict[str, list[str]]]:
        cases: dict[str, dict[str, list[str]]] = {}
        for quantity, mask in masks.items():
            for index in np.flatnonzero(mask.any(axis=0)):
                times = [time.isoformat() for time in self._times[mask[:, index]]]
                cases.setdefault(self._stations[index], {})[quantity] = times
        return cases


def _verdict(kriging: Kriging, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the stations to leave out at one time, and of those in an undecided dispute.

    Suspects are set aside one by one, worst first, so that one cannot hide another or taint its
    neighbours. They are then held against the scatter of the rest, which a storm makes large.
    """
    rest = values.copy()
    total = np.isfinite(values).sum()
    suspicion = np.zeros(values.size)
    while True:
        surprise = kriging.surprise(rest[None])[0]
        worst, remaining = surprise.argmax(), np.isfinite(rest)
        count = remaining.sum()
        if surprise[worst] <= _LIMIT or count < _QUORUM or 2 * (count - 1) <= total:
            break
        suspicion[worst], rest[worst] = surprise[worst], np.nan
    scatter = max(np.sqrt(np.mean(surprise[remaining] ** 2)), 1.0)
    contradicted = suspicion > _LIMIT * scatter
    return contradicted, np.isfinite(values) & ~contradicted & (surprise[worst] > _LIMIT)


def _describe(cases: dict[str, dict[str, list[str]]]) -> str:
    return listing(
        f"{station} ({quantity} at {name_times(times) if len(times) == 1 else f'{len(times)} times'})"
        for station, quantities in cases.items()
        for quantity, times in quantities.items()
    )

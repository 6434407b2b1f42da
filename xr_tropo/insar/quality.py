"""Where a correction helped: by pair, by date, and against other delays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.stack import Stack, corrected_stack, pair_labels, warn_if_wrapped
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.insar.selection import used_pixels
from xr_tropo.insar.statistics import statistics
from xr_tropo.sampling.align import Pixels


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """How corrections changed a stack. Scatter is in the stack's units: radians, or metres.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row a model, the best first: ``pairs``, the means of ``std_before``, ``std_after``,
        ``resultant_before`` and ``resultant_after`` over them, ``reduction_pct`` of the mean std,
        and the counts ``worse_pairs`` and ``worse_dates``.
    by_pair : pandas.DataFrame
        Indexed by model and pair: the two times, ``n`` pixels, ``worse``, and ``_before`` and
        ``_after`` of ``std``, ``correlation`` (of phase with height) and ``resultant`` (mean
        resultant length in windows of 100 × 100 pixels: 1 is flat phase, 0 is noise). Wrapped
        phase has only the last, and is judged by it; anything else by ``std``.
    by_date : pandas.DataFrame
        Indexed by model and time: ``pairs`` that use the date, ``worse_pairs`` among them, and
        ``worse``, if that is more than half.
    """

    summary: pd.DataFrame
    by_pair: pd.DataFrame
    by_date: pd.DataFrame

    def __repr__(self) -> str:
        lines = [self.summary.dropna(axis=1, how="all").to_string(float_format="{:.4g}".format)]
        for model, dates in self.by_date[self.by_date["worse"]].groupby("model", sort=False):
            days = pd.DatetimeIndex(dates.index.get_level_values("time")).strftime("%Y-%m-%d")
            lines.append(f"Dates that {model} makes worse: {listing(days)}")
        return "\n".join(lines)


def quality(
    corrected: xr.Dataset,
    *,
    mask: Any = None,
    min_coherence: float | None = None,
    **others: xr.Dataset,
) -> Quality:
    """See `TropoAccessor.quality`."""
    if "model" in others:
        raise TropoError("'model' is the name of this stack itself. Give the other another name.")
    stack = corrected_stack(corrected)
    stacks = {"model": stack} | {name: _rival(name, ds, stack) for name, ds in others.items()}
    pixels = Pixels(stack.ds, stack.values)
    layers = [each.values.transpose(*stack.values.dims) for each in stacks.values()]
    screen, used = stack.layers("screen"), used_pixels(stack, pixels, mask, min_coherence)
    reference, secondary = stack.reference, stack.secondary
    if stack.is_series:
        if len(secondary) < 2 or stack.dim in used.dims:
            raise TropoError("Pass a series of two dates or more, with one mask for all of them.")
        order = secondary.argsort()
        *layers, screen = (_steps(each, order) for each in (*layers, screen))
        reference, secondary = secondary[order[:-1]], secondary[order[1:]]

    heights = (height for each in stacks.values() if (height := each.height) is not None)
    found = statistics(layers, screen, used, next(heights, xr.Variable((), np.nan)))
    labels = pair_labels(reference, secondary)
    _check_counts(found["n"][0], labels)
    if stack.is_series:
        found["resultant"][:] = np.nan
    elif stack.is_wrapped:
        found["std"][:] = found["correlation"][:] = np.nan
    elif stack.attr("wrapped") is None:
        warn_if_wrapped(found["span"][0])
    times = pd.DataFrame(
        {"reference_time": reference, "secondary_time": secondary}, pd.Index(labels, name="pair")
    )
    by_pair = pd.concat(
        {name: _by_pair(times, found, n, stack.is_wrapped) for n, name in enumerate(stacks, 1)},
        names=["model"],
    )
    scored = by_pair[by_pair["n"] > 0]
    by_date = _by_date(scored)
    return Quality(_summary(scored, by_date, stack.is_wrapped), by_pair, by_date)


def _rival(name: str, ds: xr.Dataset, stack: Stack) -> Stack:
    if not isinstance(ds, xr.Dataset) or "screen" not in ds:
        raise TropoError(
            f"{name}= is neither an option nor a corrected stack. Pass stack.tropo.correct({name})."
        )
    rival = Stack(ds)
    same = (
        dict(rival.values.sizes) == dict(stack.values.sizes)
        and rival.is_wrapped == stack.is_wrapped
        and rival.reference.equals(stack.reference)
        and rival.secondary.equals(stack.secondary)
        and all(ds[d].variable.equals(stack.ds[d].variable) for d in stack.values.dims[1:])
    )
    if not same:
        raise TropoError(f"{name}= has other pairs or pixels. Correct one stack with each delay.")
    return rival


def _steps(series: xr.Variable, order: np.ndarray) -> xr.Variable:
    series = series if (np.diff(order) > 0).all() else series[order]
    return series[1:] - series[:-1]


def _check_counts(counts: np.ndarray, labels: list[str]) -> None:
    if not counts.any():
        raise TropoError(
            "No pixel has phase and delay and passes the mask. Loosen mask= or min_coherence=."
        )
    if not counts.all():
        warn(
            f"No pixel to judge in {listing(np.array(labels)[counts == 0])}: they are not counted."
        )


def _by_pair(
    times: pd.DataFrame, found: dict[str, np.ndarray], model: int, wrapped: bool
) -> pd.DataFrame:
    table = times.assign(n=found["n"][model])
    for name in ("std", "correlation", "resultant"):
        table[f"{name}_before"], table[f"{name}_after"] = found[name][0], found[name][model]
    before, after = (-found["resultant"] if wrapped else found["std"])[[0, model]]
    return table.assign(worse=(after > before) & ~np.isclose(after, before, atol=0))


def _by_date(pairs: pd.DataFrame) -> pd.DataFrame:
    uses = pairs.reset_index().melt(
        ["model", "worse"], ["reference_time", "secondary_time"], value_name="time"
    )
    dates = uses.groupby(["model", "time"])["worse"].agg(pairs="size", worse_pairs="sum")
    # One bad date spoils all of its own pairs, but only one of each neighbour's.
    return dates.assign(worse=dates["worse_pairs"] > dates["pairs"] / 2)


def _summary(pairs: pd.DataFrame, dates: pd.DataFrame, wrapped: bool) -> pd.DataFrame:
    models = pairs.groupby("model", sort=False)
    table = models[["std_before", "std_after", "resultant_before", "resultant_after"]].mean()
    table.insert(0, "pairs", models.size())
    table.insert(3, "reduction_pct", 100 * (1 - table["std_after"] / table["std_before"]))
    table["worse_pairs"] = models["worse"].sum()
    table["worse_dates"] = dates.groupby("model")["worse"].sum()
    key = "resultant_after" if wrapped else "std_after"
    return table.sort_values(key, ascending=not wrapped, kind="stable")

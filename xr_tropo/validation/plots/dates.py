"""Figures along time: the delay itself, and relative residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import FigureBase

from xr_tropo.validation.plots.style import (
    FEW_SITES,
    GREY,
    Subject,
    legend_below,
    look,
    panels,
    short,
)

_LONG_PAUSE = 4  # usual steps between dates: no line is drawn across a longer one
_MOST_MARKERS = 80  # dates


def series(canvas: FigureBase, subject: Subject) -> float:
    """GNSS and the models: a panel a site, or the median of many sites."""
    gnss = subject.by_date(subject.models[0], "gnss")
    delays = [gnss, *(subject.by_date(model, "ztd") for model in subject.models)]
    labels = ["GNSS", *map(short, subject.models)]
    looks = [{"color": "black", "marker": "o", "zorder": 3, "linewidth": 0.8}]
    looks += [look(n) for n in range(len(subject.models))]
    if len(subject.names) > FEW_SITES:
        (ax,) = axes = panels(canvas, 1)
        handles = [
            _line(ax, each.median(axis=1), **own) for each, own in zip(delays, looks, strict=True)
        ]
        handles.append(_band(ax, gnss, 0.25, color=GREY, alpha=0.18))
        labels.append("GNSS, middle half of sites")
        ax.set_ylabel(f"Median of {len(subject.names):,} sites (m)")
        height = 3.6
    else:
        axes = panels(canvas, len(subject.names), 2, sharey=False)
        for ax, site in zip(axes, subject.names, strict=True):
            handles = [
                _line(ax, each[site], markersize=2.2, **own)
                for each, own in zip(delays, looks, strict=True)
            ]
            elevation = subject.sites[subject.models[0]].loc[site, "elevation"]
            ax.set_title(f"{short(site)}, {elevation:z,.0f} m", loc="left")
        canvas.supylabel("Zenith delay (m)")
        height = max(3.2, 0.9 + 1.35 * -(-len(axes) // 2))
    _date_axis(axes[0], gnss.index)
    legend_below(canvas, labels, handles)
    return height


def relative(canvas: FigureBase, subject: Subject) -> float:
    """A panel a model: each site's relative residual, or the quantiles of many sites."""
    axes = panels(canvas, len(subject.models))
    for n, (ax, model) in enumerate(zip(axes, subject.models, strict=True)):
        percent = subject.by_date(model, "rel_pct")
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set_title(short(model), loc="left")
        if len(subject.names) > FEW_SITES:
            colour = look(n)["color"]
            labels = [f"median of {len(subject.names):,} sites", "middle half", "middle 90 %"]
            handles = [
                _line(ax, percent.median(axis=1), **look(n)),
                _band(ax, percent, 0.25, color=colour, alpha=0.35),
                _band(ax, percent, 0.05, color=colour, alpha=0.14),
            ]
        else:
            labels = list(map(short, subject.names))
            handles = [
                _line(ax, percent[site], linewidth=0.6, markersize=3, **look(k))
                for k, site in enumerate(subject.names)
            ]
        if n == 0:
            legend_below(canvas, labels, handles)
    canvas.supylabel("(Model − GNSS) / GNSS (%)")
    _date_axis(axes[0], percent.index)
    return max(3.2, 1 + 1.6 * len(axes))


def _line(ax: Axes, values: pd.Series, **style: Any) -> Any:
    if len(values) > _MOST_MARKERS:
        style |= {"markersize": 1.2, "linewidth": 0.7}
    values = _with_breaks(values)
    return ax.plot(values.index, values.to_numpy(), **style)[0]


def _band(ax: Axes, table: pd.DataFrame, tail: float, **style: Any) -> Any:
    low, high = (_with_breaks(table.quantile(q, axis=1)) for q in (tail, 1 - tail))
    # A date with no neighbour gives the band no width, so it gets a bar.
    alone = low.notna() & low.shift(1).isna() & low.shift(-1).isna()
    if alone.any():
        ax.vlines(low.index[alone], low[alone], high[alone], linewidth=7, **style)
    return ax.fill_between(low.index, low.to_numpy(), high.to_numpy(), linewidth=0, **style)


def _with_breaks(values: pd.Series) -> pd.Series:
    """With a NaN in each long pause, such as a winter without acquisitions."""
    steps = values.index.to_series().diff()
    # The upper quartile, as ascending and descending passes alternate short steps with long ones.
    pauses = steps[steps > _LONG_PAUSE * steps.quantile(0.75)]
    return values.reindex(values.index.union(pauses.index - pauses.to_numpy() / 2))


def _date_axis(ax: Axes, times: pd.Index) -> None:
    if len(times) == 1:
        ax.set_xlim(*(times.to_numpy() + np.array([-2, 2], "timedelta64[D]")))
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))

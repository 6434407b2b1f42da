"""Figures by place: the map, and residuals against height."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xr_tropo.datasets.crs import pixel_positions
from xr_tropo.datasets.scene import Scene
from xr_tropo.geodesy import Bounds, wrap_longitude
from xr_tropo.reporting.style import GREY, legend_below, look, panels, short
from xr_tropo.validation.report.plots.subject import Subject

_MOST_LABELS = 20
_MOST_OFF_SCALE = 6
_MAP_HEIGHT = 5.0  # inches
_MAP_POINTS = 260  # roughly, the height of its frame
_MAP_SHAPE = 1.35  # width over height
_LABEL_SIZE = 7.5  # points
_LEAST_RELIEF = 200.0  # m: a slope from less would be noise
_FEWEST_FOR_SLOPE = 5  # sites
_EARTH = LinearSegmentedColormap.from_list("earth", ["#f3efe6", "#c9bda6", "#857a68"])


def site_map(canvas: FigureBase, subject: Subject) -> float:
    """The GNSS sites, coloured by the first model's RMSE, the weather stations and the terrain."""
    (ax,) = panels(canvas, 1)
    model = subject.models[0]
    sites, stations = subject.sites[model].sort_values("rmse"), subject.stations
    box = Bounds.around([*sites["lat"], *stations["lat"]], [*sites["lon"], *stations["lon"]])
    sites, stations = (
        each.assign(lon=wrap_longitude(each["lon"], box.centre[1])) for each in (sites, stations)
    )
    rmse, many = 1000 * sites["rmse"], len(sites) > 100
    # One bad site must not take the whole range of colours.
    top = max(rmse.quantile(0.98) if many else rmse.max(), 1)
    dots = ax.scatter(
        sites["lon"],
        sites["lat"],
        s=11 if many else 42,
        c=rmse,
        vmin=min(rmse.min(), 0.8 * top),
        vmax=top,
        edgecolors="black",
        linewidths=0 if many else 0.5,
    )
    extend = "max" if rmse.max() > top else "neither"
    label = f"RMSE of {short(model)} (mm)"
    ground = None if subject.terrain is None else _draw_terrain(ax, subject.terrain, box)
    place = (1.03, 0.45, 0.025, 0.55) if ground else (1.03, 0.1, 0.025, 0.8)
    canvas.colorbar(dots, cax=ax.inset_axes(place), extend=extend, label=label)
    if ground:
        beside = ax.inset_axes((1.03, 0, 0.025, 0.37))
        canvas.colorbar(ground, cax=beside, label="Terrain (m)", ticks=MaxNLocator(4))
    handles = ax.plot([], [], "o", color="#21918c", markersize=6)
    labels = [f"GNSS sites ({len(sites):,})"]
    if len(stations):
        size = 5 if len(stations) > 100 else 9 if many else 12
        style: dict[str, Any] = {
            "markersize": size,
            "markerfacecolor": "none",
            "color": "#d55e00",
            "mew": 1.3,
        }
        handles += ax.plot(stations["lon"], stations["lat"], "^", **style)
        labels.append(f"weather stations ({len(stations):,})")
    legend_below(canvas, labels, handles)
    _frame(ax, box)
    if len(sites) <= _MOST_LABELS:
        _name_points(ax, {"black": sites, "#a84a00": stations})
    return _MAP_HEIGHT


def _draw_terrain(ax: Axes, terrain: xr.Dataset, box: Bounds) -> Any:
    """Heights as shades under the sites; None if there is no relief to show."""
    scene = Scene(terrain.compute(), quiet=True)
    y, x = (each.values for each in scene.spread(scene.elevation))
    lat, lon, height = np.broadcast_arrays(
        *pixel_positions(y, x, scene.crs), scene.elevation.values
    )
    lon = wrap_longitude(lon, box.centre[1])
    # A global map must not be joined across the far side of the Earth.
    height = np.ma.masked_where(
        ~np.isfinite(lat + height) | ~(abs(lon - box.centre[1]) < 170), height
    )
    if not height.count() or not np.ptp(height.compressed()):
        return None
    return ax.contourf(np.nan_to_num(lon), np.nan_to_num(lat), height, 12, cmap=_EARTH, zorder=0)


def _frame(ax: Axes, box: Bounds) -> None:
    """Limits that show `box` undistorted, with ticks in degrees."""
    lat, lon = box.centre
    squeeze = max(np.cos(np.radians(lat)), 0.05)
    half = 0.58 * max(box.north - box.south, (box.east - box.west) * squeeze / _MAP_SHAPE, 0.1)
    across = half * _MAP_SHAPE / squeeze
    ax.set(xlim=(lon - across, lon + across), ylim=(lat - half, lat + half), aspect=1 / squeeze)
    ax.spines[:].set_visible(True)
    for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda at, _, sides=sides: _degrees(at, sides)))


def _degrees(value: float, sides: str) -> str:
    value = round(float(wrap_longitude(value)), 6)
    return f"{abs(value):g}°{'' if value % 180 == 0 else sides[value > 0]}"


def _name_points(ax: Axes, groups: dict[str, pd.DataFrame]) -> None:
    """Put each name on the side of its point where it covers least."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    frame = _MAP_POINTS * np.array([_MAP_SHAPE, 1])
    scale = frame / [east - west, north - south]
    points = {
        c: (g[["lon", "lat"]].to_numpy(float) - [west, south]) * scale for c, g in groups.items()
    }
    taken = [(point, np.array([5.0, 5.0])) for each in points.values() for point in each]
    sides = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    for colour, group in groups.items():
        if len(group) > _MOST_LABELS:
            continue
        for name, point in zip(map(short, group.index), points[colour], strict=True):
            half = _LABEL_SIZE * np.array([0.33 * len(name), 0.55])
            gaps = sides * 8 / np.linalg.norm(sides, axis=1, keepdims=True)
            centres = point + gaps + sides * half
            covered = sum(
                np.clip(half + size - np.abs(centres - at), 0, 2 * np.minimum(half, size)).prod(1)
                for at, size in taken
            )
            outside = (np.abs(centres - frame / 2) + half > frame / 2).any(axis=1)
            best = int(np.argmin(covered + 1e3 * outside))
            taken.append((centres[best], half))
            ax.annotate(
                name,
                tuple(point / scale + [west, south]),
                tuple(gaps[best]),
                textcoords="offset points",
                ha=("center", "left", "right")[sides[best, 0]],
                va=("center", "bottom", "top")[sides[best, 1]],
                fontsize=_LABEL_SIZE,
                color=colour,
            )


def by_height(canvas: FigureBase, subject: Subject) -> float:
    """A panel a model: each site's mean residual against its elevation, and their trend."""
    across = 2 if len(subject.models) == 4 else 3
    axes = panels(canvas, len(subject.models), across)
    few = len(subject.names) <= 3 * _MOST_LABELS
    low, high = _usual_range(1000 * pd.concat(subject.sites.values())["bias"])
    for n, (ax, (model, sites)) in enumerate(zip(axes, subject.sites.items(), strict=True)):
        height, bias = sites["elevation"], 1000 * sites["bias"]
        ax.axhline(0, color=GREY, linewidth=0.8)
        if few:
            bars = 1000 * sites["std"]
            dots: Any = ax.errorbar(height, bias, bars, ls="", ms=4.5, elinewidth=0.7, **look(n))
        else:
            shown = bias.between(low, high)
            dots = ax.scatter(height[shown], bias[shown], 7, alpha=0.5, linewidths=0, **look(n))
            for site in bias.index[~shown]:
                _off_scale(ax, site, height[site], bias[site], (low, high), look(n)["color"])
        handles, title = [dots], short(model)
        if np.ptp(height) >= _LEAST_RELIEF and len(sites) >= _FEWEST_FOR_SLOPE:
            trend, ends = np.polyfit(height, bias, 1), [height.min(), height.max()]
            handles += ax.plot(ends, np.polyval(trend, ends), "k--", linewidth=1)
            title += f": {1000 * trend[0]:+z.1f} mm/km".replace("-", "−")
        ax.set_title(title, loc="left")
        ax.set_xlabel("Elevation (m)")
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if n % across == 0:
            ax.set_ylabel("Model − GNSS (mm)")
        if n == 0:
            labels = ["mean at a site" + " ± standard deviation" * few, "least-squares line"]
            legend_below(canvas, labels[: len(handles)], handles)
    return 1 + 2.6 * -(-len(axes) // across)


def _usual_range(values: pd.Series) -> tuple[float, float]:
    """Limits that leave out at most a few values, which would squeeze all the others."""
    low, high = values.quantile([0.01, 0.99])
    low, high = low - (high - low) / 2 - 1, high + (high - low) / 2 + 1
    return (
        (low, high) if (~values.between(low, high)).sum() <= _MOST_OFF_SCALE else (-np.inf, np.inf)
    )


def _off_scale(
    ax: Axes, site: str, x: float, y: float, limits: tuple[float, float], colour: str
) -> None:
    edge = float(np.clip(y, *limits))
    ax.plot(x, edge, "^" if y > edge else "v", color=colour, markersize=5)
    text = f"{short(site)}: " + f"{y:+.0f}".replace("-", "−")
    ax.annotate(text, (x, edge), (5, 0), textcoords="offset points", va="center", size=_LABEL_SIZE)

"""The figures of a validation: one at a time, or all on a sheet."""

from string import ascii_lowercase

import pandas as pd
from matplotlib.figure import Figure

from xr_tropo.reporting.figures import Plot, draw_alone, styled
from xr_tropo.reporting.style import WIDTH
from xr_tropo.validation.report.plots import dates, places, residuals
from xr_tropo.validation.report.plots.subject import Subject
from xr_tropo.validation.scores import Scores

PLOTS = {
    "map": Plot(
        places.site_map,
        "Sites and stations",
        "The GNSS sites, coloured by RMSE, with any weather stations and terrain.",
    ),
    "series": Plot(
        dates.series,
        "Zenith delay by date",
        "The delay from GNSS and from each model, at each site or as the mean of many sites. A "
        "dotted line marks a long gap between dates.",
    ),
    "scatter": Plot(
        residuals.scatter,
        "Model against GNSS",
        "Every comparison. On the line, the two agree. R² is the squared correlation. If the sites "
        "differ in height, it is near 1 even for a poor model.",
    ),
    "relative": Plot(
        dates.relative,
        "Relative residuals by date",
        "Residuals in per cent of the GNSS delay. An error that all sites have on a date cancels "
        "in an interferogram. The differences between sites do not.",
    ),
    "sites": Plot(
        residuals.by_site,
        "Absolute residuals by site",
        "The size of each model's residuals at each site. If all models have the same error at a "
        "site, check its height and its GNSS solution.",
    ),
    "height": Plot(
        places.by_height,
        "Residual against height",
        "Each site's mean residual. A slope means that the model's delay falls too slowly or too "
        "fast with height.",
    ),
}


def draw(figure: Figure, result: Scores, kind: str | None, stations: pd.DataFrame | None) -> None:
    """Draw one plot, or all of them if `kind` is None, on an empty figure, and size it."""
    subject = Subject(result, stations)
    if kind is not None:
        draw_alone(figure, PLOTS[kind], subject)
        return
    with styled(figure):
        grid = figure.add_gridspec(len(PLOTS) // 2, 2, wspace=0.03, hspace=0.03)
        heights = []
        for n, plot in enumerate(PLOTS.values()):
            canvas = figure.add_subfigure(grid[n])
            canvas.suptitle(f"({ascii_lowercase[n]}) {plot.title}")
            heights.append(plot.draw(canvas, subject))
        rows = list(map(max, heights[::2], heights[1::2]))
        grid.set_height_ratios(rows)
        figure.set_size_inches(2 * WIDTH, sum(rows))

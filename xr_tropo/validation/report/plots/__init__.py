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
        "The GNSS sites, coloured by RMSE, and any weather stations.",
    ),
    "series": Plot(
        dates.series,
        "Zenith delay by date",
        "The delay from GNSS and from each model: at each site, or the mean of many. A "
        "dotted line stands for a long pause between dates.",
    ),
    "scatter": Plot(
        residuals.scatter,
        "Model against GNSS",
        "Every comparison; on the line the two agree. R² is the squared correlation, which sites "
        "at different heights keep near 1 even for a poor model.",
    ),
    "relative": Plot(
        dates.relative,
        "Relative residuals by date",
        "Residuals as a share of the GNSS delay. What all sites share on a date cancels in an "
        "interferogram; their spread does not.",
    ),
    "sites": Plot(
        residuals.by_site,
        "Absolute residuals by site",
        "The size of each model's residuals at each site. Where all models miss alike, suspect "
        "the site: its height, or its GNSS solution.",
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

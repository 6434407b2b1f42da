"""The figures of a correction: which of them a stack can give, and all on one sheet."""

from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure

from xr_tropo.errors import TropoError
from xr_tropo.insar.quality.findings import Findings
from xr_tropo.insar.quality.report import graphs, maps
from xr_tropo.reporting.figures import Plot, styled
from xr_tropo.reporting.style import WIDTH, short


def plots_of(found: Findings) -> list[Plot]:
    """The figures for which there are data, in the order of the report."""
    pictures, judgement = found.pictures, found.judgement
    named = f": {short(found.names[found.shown])}" if found.names.get(found.shown) else ""
    flat = " Each pair has its own plane taken out." if found.has_plane else ""
    pale = " Greyed ground is masked, and not scored." * any(
        (np.isfinite(each.versions[0]) & ~each.used).any() for each in pictures.examples
    )
    doubt = (
        " The removal of turbulence lowers “after” in any stack, so that is no evidence."
        * bool(judgement and judgement.has_turbulence)
    )
    which = (
        "The best, the median and the worst"
        if judgement
        else "The quietest, the median and the noisiest"
    )
    plots = []
    if pictures.labels and pictures.examples:
        caption = "The pair." if len(pictures.examples) == 1 else f"{which} pair."
        plots.append(Plot(maps.pairs, f"Pairs{named}", caption + flat + pale + doubt))
    if pictures.labels and np.isfinite(pictures.velocity).any():
        sense = "toward the satellite" if found.is_series else "where the phase grows"
        caption = (
            f"A line in time fitted at each pixel, relative to the mean, and positive {sense}. "
            "± is its typical standard error."
        )
        plots.append(Plot(maps.velocity, f"Velocity{named}", caption + doubt))
    if any(np.isfinite(pictures.height[each.used]).any() for each in pictures.examples):
        caption = (
            "A trend with height is stratified delay, unless the deformation follows the terrain."
        )
        plots.append(Plot(graphs.by_height, f"Phase against height{named}", caption + flat))
    if found.scales["rms_before"].notna().any():
        caption = (
            "How much two pixels of a pair differ, by the distance between them. A correction "
            "helps where its line is below the black one."
        )
        plots.append(Plot(graphs.by_distance, "Structure function", caption + doubt))
    if len(found.noise.dropna()) > 2:
        caption = "Each date's own scatter about a plane. A ring marks a date to distrust."
        plots.append(Plot(graphs.by_date, f"Noise of each date{named}", caption + doubt))
    return plots


def draw_sheet(figure: Figure, found: Findings) -> None:
    """Draw all of them on an empty figure, with the maps on the left, and size it."""
    plots = plots_of(found)
    if not plots:
        raise TropoError(
            "There is nothing to draw of so few pixels or dates without a position. Give the stack "
            "'lat' and 'lon'."
        )
    half = max(len(plots) // 2, 1)
    sides = [each for each in (plots[:half], plots[half:]) if each]
    letters, tallest = iter(ascii_lowercase), 0.0
    with styled(figure):
        columns = figure.subfigures(1, len(sides), squeeze=False, wspace=0.03)
        for column, side in zip(columns.flat, sides, strict=True):
            grid, heights = column.add_gridspec(len(side), 1), []
            for n, plot in enumerate(side):
                canvas = column.add_subfigure(grid[n])
                canvas.suptitle(f"({next(letters)}) {plot.title}")
                heights.append(plot.draw(canvas, found))
            grid.set_height_ratios(heights)
            tallest = max(tallest, sum(heights))
    figure.set_size_inches(len(sides) * WIDTH, tallest)

"""One figure of a report: on its own, or as an image in a page."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure, FigureBase

from xr_tropo.reporting.style import STYLE, WIDTH

_DOTS_PER_INCH = 170


class Plot(NamedTuple):
    """One figure. `draw` fills a canvas `WIDTH` wide, and returns the height it needs in inches."""

    draw: Callable[[FigureBase, Any], float]
    title: str
    caption: str


def styled(figure: Figure) -> Any:
    """The context in which to draw on an empty figure."""
    figure.set_layout_engine("constrained", w_pad=0.06, h_pad=0.06)
    return mpl.rc_context(STYLE)


def draw_alone(figure: Figure, plot: Plot, subject: Any) -> None:
    """Draw one plot on an empty figure, and size it."""
    with styled(figure):
        figure.suptitle(plot.title)
        figure.set_size_inches(WIDTH, plot.draw(figure, subject))


def embedded(plot: Plot, subject: Any) -> dict[str, str]:
    """A plot as the page shows it: its title, its caption and the ``src`` of its image."""
    # Not through pyplot, which would need a screen and keep every figure.
    figure, png = Figure(), io.BytesIO()
    draw_alone(figure, plot, subject)
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return {"title": plot.title, "caption": plot.caption, "src": source}

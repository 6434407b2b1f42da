"""The result of a validation."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from xr_tropo.errors import TropoError, listing
from xr_tropo.reporting.csv import write_tables
from xr_tropo.validation.report.text import as_text
from xr_tropo.validation.scores import Scores, with_own_names
from xr_tropo.validation.verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Validation(Scores):
    """Delay models scored against GNSS, as `validate` and `cross_validate` return them.

    A residual is model − GNSS. Delays and scores are in metres, the ``_pct`` columns in per cent,
    and every model is scored at the same sites and times. Print it for the verdict and the summary.

    The tables label the validated cube ``"model"``. Text and plots call it by its own name, which
    is its ``attrs["model"]``.

    Parameters
    ----------
    residuals : pandas.DataFrame
        A row for each ``station``, ``time`` and ``model``, with the site's ``lat``, ``lon`` and
        ``elevation``, the delays ``gnss`` and ``ztd`` (the model's), and optionally ``ztd_std``.
        A site-epoch for which one of them has no delay is skipped for all.
    skipped : pandas.DataFrame, optional
        The ``station``, ``time`` and ``reason`` of site-epochs that were left out beforehand.
    notes : sequence of str, optional
        What a reader of the scores has to know.
    settings : mapping, optional
        The attributes of each model's cube, by the model's label.
    terrain : xarray.Dataset, optional
        A small scene with ``elevation``, to draw under the sites on the map.

    Attributes
    ----------
    residuals : pandas.DataFrame
        The rows that were scored, with ``residual``, ``rel_pct`` (of the GNSS delay) and
        ``carry`` (metres from the cube's ground up to the antenna; NaN if it has no heights).
    skipped : pandas.DataFrame
        ``station``, ``time`` and ``reason`` of every site-epoch that was not.
    notes : list of str
        What a reader of the scores has to know.
    settings : dict
        The attributes of each model's cube.
    """

    @cached_property
    def verdict(self) -> str:
        """In plain words: which model is closest, and whether it would improve an interferogram."""
        return "\n\n".join(verdict(with_own_names(self)))

    def plot(
        self,
        kind: Literal["map", "series", "scatter", "relative", "sites", "height"] | None = None,
        *,
        stations: pd.DataFrame | None = None,
    ) -> "Figure":
        """Draw one of six plots, or by default all on one sheet.

        Parameters
        ----------
        kind : str, optional
            ``"map"`` of sites and stations, delay ``"series"``, ``"scatter"`` of model against
            GNSS, ``"relative"`` residuals by date, absolute residuals at the ``"sites"``, or
            residual against ``"height"``.
        stations : pandas.DataFrame, optional
            Weather stations for the map, in place of those that the cubes record.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import xr_tropo as xt
        >>> result = xt.open_gacos("gacos").tropo.validate(xt.read_gnss("gnss.csv"))
        >>> result.plot("scatter").savefig("scatter.pdf")
        """
        import matplotlib.pyplot as plt

        from xr_tropo.validation.report.plots import PLOTS, draw

        if kind is not None and kind not in PLOTS:
            raise TropoError(f"There is no plot {kind!r}. Choose one of {listing(PLOTS)}.")
        figure = plt.figure()
        draw(figure, with_own_names(self), kind, stations)
        return figure

    def to_html(
        self,
        path: str | PathLike[str],
        *,
        stations: pd.DataFrame | None = None,
        title: str = "Zenith delay against GNSS",
        overwrite: bool = False,
    ) -> Path:
        """Write one offline page: the verdict, the scores, the pictures, then the long tables.

        Parameters
        ----------
        path : str or Path
            The file to write. An earlier report there is replaced.
        stations : pandas.DataFrame, optional
            Weather stations for the map, as in `plot`.
        title : str, optional
            The heading of the page.
        overwrite : bool, default False
            Whether to replace a file that is not a report.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> import xr_tropo as xt
        >>> result = xt.open_gacos("gacos").tropo.validate(xt.read_gnss("gnss.csv"))
        >>> result.to_html("validation.html").name
        'validation.html'
        """
        from xr_tropo.validation.report.html import write_report

        file = Path(path).expanduser()
        write_report(with_own_names(self), file, stations, title, overwrite)
        return file

    def to_csv(self, folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
        """Write the five tables, in metres, as ``summary.csv``, ``by_station.csv`` and so on.

        A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        folder : str or Path
            Made if it does not exist.
        overwrite : bool, default False
            Whether to replace files of those names.

        Returns
        -------
        list of pathlib.Path

        Examples
        --------
        >>> import xr_tropo as xt
        >>> result = xt.open_gacos("gacos").tropo.validate(xt.read_gnss("gnss.csv"))
        >>> [path.name for path in result.to_csv("scores")]
        ['summary.csv', 'by_station.csv', 'by_time.csv', 'residuals.csv', 'skipped.csv']
        """
        names = ("summary", "by_station", "by_time", "residuals", "skipped")
        tables = {name: getattr(self, name) for name in names}
        return write_tables(tables, Path(folder).expanduser(), overwrite)

    def __repr__(self) -> str:
        return as_text(with_own_names(self))

    def _repr_html_(self) -> str:
        from xr_tropo.validation.report.html import notebook_html

        return notebook_html(with_own_names(self))

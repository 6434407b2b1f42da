"""The result of a validation."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from xr_tropo.errors import TropoError, listing
from xr_tropo.validation.metrics import pair_spreads, scores
from xr_tropo.validation.report.csv import write_tables
from xr_tropo.validation.report.text import as_text
from xr_tropo.validation.verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLACE = ["lat", "lon", "elevation"]
_KEYS = ["station", "time", "model"]
_REQUIRED = [*_KEYS, *_PLACE, "gnss", "ztd"]
_OPTIONAL = ["ztd_std", "carry"]


class Validation:
    """Delay models scored against GNSS, as `validate` and `cross_validate` return them.

    A residual is model − GNSS. Delays and scores are in metres, the ``_pct`` columns in per cent,
    and every model is scored on the same site-epochs. Print it for the verdict and the summary.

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
        The attributes of each model's cube, by the model's name.

    Attributes
    ----------
    residuals : pandas.DataFrame
        The rows that were scored, with ``residual``, ``rel_pct`` (of the GNSS delay) and
        ``carry`` (metres from the cube's ground up to the antenna; NaN if not carried).
    skipped : pandas.DataFrame
        ``station``, ``time`` and ``reason`` of every site-epoch that was not.
    notes : list of str
    settings : dict
    """

    def __init__(
        self,
        residuals: pd.DataFrame,
        *,
        skipped: pd.DataFrame | None = None,
        notes: Sequence[str] = (),
        settings: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.residuals, unmatched = _common_rows(residuals)
        parts = [each for each in (skipped, unmatched) if each is not None and len(each)]
        self.skipped = (
            pd.concat(parts or [unmatched])[["station", "time", "reason"]]
            .drop_duplicates(["station", "time"])
            .sort_values(["station", "time"], ignore_index=True)
        )
        self.notes = list(notes)
        self.settings = {name: dict(each) for name, each in (settings or {}).items()}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The scores, indexed by model.

        ``n``, ``bias``, ``std``, ``rmse``, ``mae``, ``max_abs``, ``mean_rel_pct``, ``max_rel_pct``
        and ``r2`` (squared correlation) describe the residuals. ``best_count`` is how often this
        model alone is the closest, and ``best_share`` that as a fraction, with ties shared out.
        ``pair_std`` and ``pair_std_uncorrected`` are the spread across sites of the change from
        one date to the next, with and without the model, averaged over pairs. ``coverage`` is
        the fraction of residuals within 1.96 ``ztd_std``.
        """
        table = scores(self.residuals, ["model"])
        table = table.join(pair_spreads(self.residuals).groupby("model").mean())
        added = ["best_count", "coverage"]
        return table[[*table.columns.drop(added), *added]]

    @cached_property
    def by_station(self) -> pd.DataFrame:
        """A row for each station and model, with the station's position."""
        keys = ["station", "model"]
        places = self.residuals.groupby(keys, sort=False)[_PLACE].first()
        return places.join(scores(self.residuals, keys)).reset_index()

    @cached_property
    def by_time(self) -> pd.DataFrame:
        """A row for each time and model. Its ``pair_std`` is for the change since the last time."""
        table = scores(self.residuals, ["time", "model"]).reset_index()
        table = table.join(pair_spreads(self.residuals), on=["model", "time"])
        return table.sort_values("time", kind="stable", ignore_index=True)

    @cached_property
    def verdict(self) -> str:
        """In plain words: which model is closest, and whether it would improve an interferogram."""
        return "\n\n".join(verdict(self))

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
        """
        import matplotlib.pyplot as plt

        from xr_tropo.validation.report.plots import PLOTS, draw

        if kind is not None and kind not in PLOTS:
            raise TropoError(f"There is no plot {kind!r}. Choose one of {listing(PLOTS)}.")
        figure = plt.figure()
        draw(figure, self, kind, stations)
        return figure

    def to_html(
        self,
        path: str | PathLike[str],
        *,
        stations: pd.DataFrame | None = None,
        title: str = "Zenith delay against GNSS",
        overwrite: bool = False,
    ) -> Path:
        """Write one offline page: verdict, tables in millimetres, figures, skips and settings.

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
        """
        from xr_tropo.validation.report.html import write_report

        file = Path(path).expanduser()
        write_report(self, file, stations, title, overwrite)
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
        """
        names = ("summary", "by_station", "by_time", "residuals", "skipped")
        tables = {name: getattr(self, name) for name in names}
        return write_tables(tables, Path(folder).expanduser(), overwrite)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from xr_tropo.validation.report.html import notebook_html

        return notebook_html(self)


def _common_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The site-epochs that GNSS and every model have, with residuals, and the others' reasons."""
    if lacking := [name for name in _REQUIRED if name not in table]:
        raise TropoError(f"The residual table lacks {listing(lacking)}. Add those columns.")
    if table.duplicated(_KEYS).any():
        raise TropoError("The residual table holds a station, time and model twice. Keep one.")
    models = pd.Index(table["model"].unique())
    table = table.reindex(columns=_REQUIRED + _OPTIONAL).reset_index(drop=True)
    table = table.astype(dict.fromkeys([*_PLACE, "gnss", "ztd", *_OPTIONAL], float))
    known = np.isfinite(table["ztd"] - table["gnss"])
    common = known.groupby([table["station"], table["time"]]).transform("sum") == len(models)
    if not common.any():
        raise TropoError("No site has a value from GNSS and from every model at the same time.")
    unmatched = table.loc[~common, ["station", "time"]].drop_duplicates()
    table = table[common].assign(order=lambda rows: models.get_indexer(rows["model"]))
    table = table.sort_values(["station", "time", "order"], ignore_index=True)
    table["residual"] = table["ztd"] - table["gnss"]
    table["rel_pct"] = 100 * table["residual"] / table["gnss"]
    columns = [*_KEYS, "residual", "rel_pct", "gnss", "ztd", *_OPTIONAL, *_PLACE]
    return table[columns], unmatched.assign(reason="GNSS or one of the models has no value")

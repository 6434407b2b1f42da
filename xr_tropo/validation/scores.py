"""The tables of a validation, from which its verdict and its report are made."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.errors import TropoError, listing
from xr_tropo.reporting.text import MAIN, own_name
from xr_tropo.validation.metrics import pair_spreads, scores

_PLACE = ["lat", "lon", "elevation"]
_KEYS = ["station", "time", "model"]
_REQUIRED = [*_KEYS, *_PLACE, "gnss", "ztd"]
_OPTIONAL = ["ztd_std", "carry"]


class Scores:
    """Residuals against GNSS and their scores. `Validation` describes the arguments."""

    def __init__(
        self,
        residuals: pd.DataFrame,
        *,
        skipped: pd.DataFrame | None = None,
        notes: Sequence[str] = (),
        settings: Mapping[str, Mapping[str, Any]] | None = None,
        terrain: xr.Dataset | None = None,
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
        self._terrain = terrain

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


def own_names(settings: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """What to call each cube in text, by its label in the tables."""
    names = {label: label for label in settings}
    if MAIN in settings:
        names[MAIN] = own_name(settings[MAIN].get("model"), settings, "cube")
    return names


def with_own_names(result: Scores) -> Scores:
    """The same scores for people to read, with `own_names` in place of the labels."""
    others: dict[str, Any] = {label: {} for label in result.summary.index if label != MAIN}
    names = own_names(others | result.settings)
    return Scores(
        result.residuals.replace({"model": names}),
        skipped=result.skipped,
        notes=result.notes,
        settings={names[label]: each for label, each in result.settings.items()},
        terrain=result._terrain,
    )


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

"""A validation as HTML: one offline page, and its short form for a notebook."""

import base64
import io
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from xr_tropo._version import __version__
from xr_tropo.datasets.provenance import DIGESTS_ATTR
from xr_tropo.errors import listing
from xr_tropo.files import refuse_existing, write_files
from xr_tropo.tables.gnss_at_times import GNSS_RULE
from xr_tropo.validation.report.text import COLUMNS, scope, skipped_by_reason, summary_text
from xr_tropo.validation.scores import Scores
from xr_tropo.validation.verdict import verdict

_SIGNATURE = b'<meta name="generator" content="xr_tropo'
_DOTS_PER_INCH = 170
_NAMED = 40  # names in one cell


def notebook_html(result: Scores) -> str:
    """The verdict, the summary and the notes, styled by the notebook around them."""
    return _templates().get_template("notebook.html").render(_overview(result, 3))


def write_report(
    result: Scores, path: Path, stations: pd.DataFrame | None, title: str, overwrite: bool
) -> None:
    """Write the page. Unasked, it replaces nothing but an earlier report."""
    refuse_existing([path], overwrite or _is_replaceable(path))
    by_time = result.by_time.assign(time=result.by_time["time"].dt.strftime("%Y-%m-%d %H:%M"))
    scores = ["n", "bias", "std", "rmse"]
    page = _templates().get_template("report.html")
    html = page.render(
        _overview(result, _NAMED),
        title=title,
        version=__version__,
        gnss_rule=GNSS_RULE,
        figures=_figures(result, stations),
        by_station=_wide(
            result.by_station, "station", ["lat", "lon", "elevation", "n"], scores[1:]
        ),
        by_time=_wide(by_time, "time", ["n", "pair_std_uncorrected"], ["bias", "rmse", "pair_std"]),
        settings={name: _settings(each) for name, each in result.settings.items()},
    )
    write_files({path: html.encode()}, overwrite=True)


def _is_replaceable(path: Path) -> bool:
    """Whether a file is empty, or one of our reports."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(1024)
    return not start or _SIGNATURE in start


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _overview(result: Scores, named: int) -> dict[str, Any]:
    return {
        "scope": scope(result.residuals),
        "verdict": verdict(result),
        "summary": summary_text(result.summary),
        "columns": COLUMNS,
        "notes": result.notes,
        "skipped": skipped_by_reason(result.skipped, named).to_dict("records"),
    }


def _figures(result: Scores, stations: pd.DataFrame | None) -> list[dict[str, str]]:
    from matplotlib.figure import Figure

    from xr_tropo.validation.report.plots import PLOTS, draw

    figures = []
    for kind, plot in PLOTS.items():
        # Not through pyplot, which would need a screen and keep every figure.
        figure, png = Figure(), io.BytesIO()
        draw(figure, result, kind, stations)
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        encoded = base64.b64encode(png.getvalue()).decode()
        figures.append({"title": plot.title, "caption": plot.caption, "png": encoded})
    return figures


def _wide(table: pd.DataFrame, key: str, shared: list[str], own: list[str]) -> dict[str, Any]:
    """A row for each `key`: the columns that all models share, then each model's own."""
    text = table.set_index(key)
    text = text.assign(**{c: text[c].map(COLUMNS[c].text) for c in shared + own})
    models = dict(list(text.groupby("model", sort=False)))
    cells = [next(iter(models.values()))[shared], *(each[own] for each in models.values())]
    rows = list(pd.concat(cells, axis=1).itertuples(name=None))
    return {"shared": shared, "own": own, "models": list(models), "rows": rows}


def _settings(attrs: Mapping[str, Any]) -> dict[str, str]:
    """A cube's attributes, with lists in JSON spelt out and fingerprints left out."""
    shown = {}
    for key, value in attrs.items():
        if isinstance(value, str) and value.startswith(("[", "{")):
            try:
                items = json.loads(value)
            except ValueError:
                items = [value]
            if isinstance(items, dict):
                items = [
                    k if isinstance(v, list | dict) else f"{k} ({v})" for k, v in items.items()
                ]
            value = listing(items, _NAMED)
        if key != DIGESTS_ATTR:
            shown[key] = str(value) or "none"
    return shown

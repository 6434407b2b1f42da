"""``validate`` and ``cross-validate``."""

from pathlib import Path
from typing import Any

import click

import xr_tropo as xt
from xr_tropo.cli import options
from xr_tropo.cli.click_extras import as_mapping, command, several
from xr_tropo.cli.inputs import Inputs, open_store
from xr_tropo.cli.output import print_result, say_written
from xr_tropo.files import refuse_existing

_outputs = options.together(
    click.option(
        "-o", "--output", metavar="FILE", type=options.LOCAL_PATH, help="An HTML report to write."
    ),
    options.overwrite,
    options.form,
    click.option(
        "--table",
        type=click.Choice(["summary", "by-station", "by-time", "residuals", "skipped"]),
        default="summary",
        help="Which table to print. All but the text summary are in metres.",
    ),
)


@command()
@click.argument("store")
@options.gnss
@options.gacos
@several(
    "--compare",
    metavar="NAME=STORE...",
    callback=as_mapping,
    help="Further cubes to score on the same sites and times.",
)
@options.time_of_day
@options.tables
@_outputs
@options.scheduler
def validate(
    store: str,
    compare: dict[str, str] | None,
    output: Path | None,
    overwrite: bool,
    form: str,
    table: str,
    scheduler: str,
    workers: int | None,
    **given: Any,
) -> None:
    """Score the delays in STORE against GNSS.

    \b
    Examples:
      xr-tropo validate delay.zarr --gnss gnss.csv --gacos gacos -o report.html
      xr-tropo validate a.zarr --gnss pride --compare paper=b.zarr --format json
    """
    _check_report(output, overwrite)
    inputs, compare = Inputs(**given), compare or {}
    if taken := {"gnss", "self", *["gacos"] * bool(inputs.gacos)}.intersection(compare):
        raise click.UsageError(f"The name {taken.pop()!r} is taken. Give --compare another.")
    cube = open_store(store)
    others = {name: open_store(location) for name, location in compare.items()}
    gacos = {"gacos": inputs.source()} if inputs.gacos else {}
    with options.running_on(scheduler, workers):
        result = cube.tropo.validate(inputs.gnss_table(), **gacos, **others)
    _report(result, output, table, form)


@command("cross-validate")
@options.gnss
@options.sources
@options.times
@click.option("--folds", type=int, metavar="N", help="By default, one site at a time is left out.")
@click.option("--block-size", type=float, metavar="METRES", help="Leave out squares this wide.")
@options.tables
@_outputs
def cross_validate(
    model: Any,
    folds: int | None,
    block_size: float | None,
    output: Path | None,
    overwrite: bool,
    form: str,
    table: str,
    **given: Any,
) -> None:
    """Score GNSS fusion on sites that are left out of it.

    \b
    Example:
      xr-tropo cross-validate --gnss gnss.csv --stations stations.csv --folds 5 -o fusion.html
    """
    _check_report(output, overwrite)
    inputs = Inputs(**given)
    result = xt.cross_validate(
        inputs.gnss_table(),
        inputs.source(),
        time=inputs.times(),
        model=model,
        folds=folds,
        block_size=block_size,
    )
    _report(result, output, table, form)


def _check_report(path: Path | None, overwrite: bool) -> None:
    """Refuse before the work is done, not after."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(
            f"The report is HTML, so name it so, not {path}. Tables go to stdout: use --format."
        )
    refuse_existing([path.expanduser()] if path else [], overwrite)


def _report(result: "xt.Validation", path: Path | None, table: str, form: str) -> None:
    written = result.to_html(path, overwrite=True) if path else None
    print_result(result, table, form)
    if written:
        say_written([written])

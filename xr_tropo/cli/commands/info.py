"""``xr-tropo info``: say what files and folders are, and what they lack."""

import json
import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command, reworded
from xr_tropo.cli.inputs import Inputs

if TYPE_CHECKING:
    from xr_tropo.cli.describe import Description

_MARGIN = 14  # columns taken by the label of a fact


@command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=options.LOCAL_PATH)
@options.datum
@options.time_of_day
@options.tables
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"]),
    default="text",
    help="Print for people (default), or for scripts.",
)
@click.pass_context
def info(ctx: click.Context, paths: tuple[Path, ...], form: str, **given: Any) -> None:
    """Say what a file or a folder is, and what it lacks.

    PATH may be a stack, weather, GACOS maps, station or GNSS tables, a DEM, radar geometry, slant
    delays or a store. Of a folder, all that lies in it or one folder below is described. The exit
    status is 1 if a PATH holds nothing that can be opened.

    \b
    Examples:
      xr-tropo info interferograms
      xr-tropo info rp5 --sites sites.csv --tz Asia/Kamchatka
    """
    from xr_tropo.cli.describe import describe

    flags = {flag for each in ctx.command.params for flag in each.opts}
    found = [describe(path, Inputs(stack=(str(path),), **given)) for path in paths]
    records = [_record(each, flags) for of_path in found for each in of_path]
    if form == "json":
        click.echo(json.dumps(records, indent=1, ensure_ascii=False))
    else:
        click.echo("\n\n".join(map(_text, records)))
    if any(all(each.error for each in of_path) for of_path in found):
        ctx.exit(1)


def _record(description: "Description", flags: set[str]) -> dict[str, Any]:
    said, error = description.warnings, description.error
    return vars(description) | {
        "warnings": list(dict.fromkeys(reworded(each, flags) for each in said)),
        "error": error and reworded(error, flags),
    }


def _text(record: dict[str, Any]) -> str:
    rows = list(record["facts"].items())
    remarks = [("problem", record["error"])] if record["error"] else []
    remarks += [("lacks", each) for each in record["lacks"]]
    remarks += [("warning", each) for each in record["warnings"]]
    rows += remarks or [("lacks", "nothing")] * bool(rows)
    rows += [("pass it", record["use"])] if record["use"] else []
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * _MARGIN, break_long_words=False, break_on_hyphens=False
    )
    lines = (wrapper.fill(f"  {label}".ljust(_MARGIN) + text) for label, text in rows)
    return "\n".join([f"{record['path']}: {record['kind']}", *lines])

"""``xr-tropo fetch``: fill the cache for a scene, or check the services."""

from typing import Any

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command
from xr_tropo.cli.output import say


@command()
@click.argument("inputs", nargs=-1, metavar="INPUT...", type=click.Choice(options.DOWNLOADS, False))
@options.scene
@click.option(
    "--box", type=float, nargs=4, metavar="W S E N", help="Degrees, in place of a scene's files."
)
@options.times
@options.downloads
@click.option(
    "--check",
    is_flag=True,
    help="Try the live services with a small download from each, about 350 MB for all.",
)
def fetch(
    inputs: tuple[str, ...], box: tuple[float, ...] | None, check: bool, **given: Any
) -> None:
    """Download inputs for a scene into the cache.

    Each INPUT is era5, hrrr, gfs, gnss, stations or dem. Afterwards, --fetch of the other commands
    works for that scene without a network. A stack without heights also gets a DEM.

    \b
    Examples:
      xr-tropo fetch era5 gnss --stack interferograms --dry-run
      xr-tropo fetch dem --box 160 55.5 161.5 56.5
      xr-tropo fetch --check
    """
    from xr_tropo.cli.downloads import Downloads
    from xr_tropo.cli.inputs import Inputs
    from xr_tropo.cli.problems import Problems
    from xr_tropo.readers.cache import cache_folder

    names = list(dict.fromkeys(inputs))
    downloads, problems = Downloads.taken_from(given), Problems()
    if check:
        if box or downloads.dry_run or any(given.values()):
            raise click.UsageError("--check has its own place and time. Give it only INPUTs.")
        return _check(names)
    if not names:
        choices = ", ".join(options.DOWNLOADS)
        raise click.UsageError(f"Say what to fetch, before the options: {choices}.")
    files = Inputs(**given)
    if box and (files.dem or files.geometry):
        raise click.UsageError("Give only one of --box, --dem and --geometry.")
    scene = box or files.scene()
    times = None if names == ["dem"] else files.times()
    if times is None and names != ["dem"]:
        raise click.UsageError("Give the acquisitions: --time, --time-file or --stack.")
    if "dem" not in names and not box and files.lacks_heights:
        names.append("dem")
    downloads.plan(names, scene, times, problems)
    problems.report()
    downloads.fetch(needed=names)
    return say(f"The downloads are in {cache_folder(downloads.cache)}")


def _check(names: list[str]) -> None:
    from xr_tropo.fetch.check import check_services

    failed = []
    for service, state, detail in check_services(names):
        click.echo(f"{state:8}{service}: {detail}")
        failed += [service] * (state == "FAILED")
    if failed:
        raise click.ClickException(f"The check failed for {', '.join(failed)}.")

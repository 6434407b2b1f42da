"""``xr-tropo fetch``: fill the cache for a scene, or check the services."""

from pathlib import Path
from typing import Any

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command
from xr_tropo.cli.inputs import Inputs
from xr_tropo.cli.output import say
from xr_tropo.fetch.plan import MAX_GB, NothingHereError, Plan, announce

INPUTS = ("era5", "hrrr", "gfs", "gnss", "stations", "dem")

fetch_options = options.together(
    click.option(
        "--cache",
        metavar="FOLDER",
        type=options.LOCAL_PATH,
        help="Where downloads are kept. By default XR_TROPO_CACHE, or the platform's folder.",
    ),
    click.option(
        "--max-gb",
        metavar="GB",
        type=click.FloatRange(min=0),
        default=MAX_GB,
        help=f"Allow a download of up to this size, in place of {MAX_GB:g} GB.",
    ),
    click.option("--dry-run", is_flag=True, help="Say what would be downloaded, and stop."),
)


def plan_input(name: str, scene: Any, times: Any, cache: Path | None) -> Plan:
    """The plan for one of `INPUTS`, or for the weather model ``auto``. Nothing goes online yet."""
    from xr_tropo.fetch import copernicus_dem, ghcnh, ngl, weather

    if name == "dem":
        return copernicus_dem.plan_dem(scene, cache=cache)
    if name in ("gnss", "stations"):
        return (ngl.plan_gnss if name == "gnss" else ghcnh.plan_stations)(scene, times, cache=cache)
    return weather.plan_weather(scene, times, model=name, cache=cache)


@command()
@click.argument("inputs", nargs=-1, metavar="INPUT...", type=click.Choice(INPUTS, False))
@options.scene
@click.option(
    "--box", type=float, nargs=4, metavar="W S E N", help="Degrees, in place of a scene's files."
)
@options.times
@fetch_options
@click.option(
    "--check",
    is_flag=True,
    help="Try the live services with a small download from each, about 350 MB for all.",
)
def fetch(
    inputs: tuple[str, ...],
    box: tuple[float, ...] | None,
    cache: Path | None,
    max_gb: float,
    dry_run: bool,
    check: bool,
    **given: Any,
) -> None:
    """Download inputs for a scene into the cache.

    Each INPUT is era5, hrrr, gfs, gnss, stations or dem. Afterwards, --fetch of the other commands
    works for that scene without a network.

    \b
    Examples:
      xr-tropo fetch era5 gnss --stack interferograms --dry-run
      xr-tropo fetch dem --box 160 55.5 161.5 56.5
      xr-tropo fetch --check
    """
    from xr_tropo.readers.cache import cache_folder

    names = list(dict.fromkeys(inputs))
    if check:
        if box or dry_run or any(given.values()):
            raise click.UsageError("--check has its own place and time. Give it only INPUTs.")
        return _check(names)
    if not names:
        raise click.UsageError(f"Say what to fetch, before the options: {', '.join(INPUTS)}.")
    files = Inputs(**given)
    if box and (files.dem or files.geometry):
        raise click.UsageError("Give only one of --box, --dem and --geometry.")
    scene = box or files.scene()
    times = None if names == ["dem"] else files.times()
    if times is None and names != ["dem"]:
        raise click.UsageError("Give the acquisitions: --time, --time-file or --stack.")
    plans = [plan_input(name, scene, times, cache) for name in names]
    announce(plans, max_gb, dry_run)
    if dry_run:
        return None
    for plan in plans:
        try:
            plan.fetch(max_gb)
        except NothingHereError as error:
            if len(plans) == 1:
                raise
            say(str(error))
    return say(f"The downloads are in {cache_folder(cache)}")


def _check(names: list[str]) -> None:
    from xr_tropo.fetch.check import check_services

    failed = []
    for service, state, detail in check_services(names):
        click.echo(f"{state:8}{service}: {detail}")
        failed += [service] * (state == "FAILED")
    if failed:
        raise click.ClickException(f"The check failed for {', '.join(failed)}.")

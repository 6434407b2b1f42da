"""``correct`` and ``export``."""

from pathlib import Path
from typing import Any

import click

import xr_tropo as xt
from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command, one_of, several
from xr_tropo.cli.inputs import open_incidence, open_store
from xr_tropo.cli.output import print_result, say_written


@command()
@click.argument("stack", nargs=-1, required=True)
@click.option("--delay", metavar="STORE", help="The store that 'xr-tropo delay' wrote.")
@options.gacos
@several("--slant", metavar="PATH...", help="LiCSAR's slant delays (.sltd.geo.tif).")
@options.incidence
@click.option("--wavelength", type=float, metavar="METRES", help="0.05546576 for Sentinel-1.")
@click.option(
    "--reference", type=(float, float), metavar="LAT LON", help="Where the result is to be zero."
)
@click.option(
    "--sign",
    type=click.Choice([1, -1]),
    default=1,
    help="-1 if positive phase is a shorter path at the secondary time.",
)
@click.option(
    "--wrapped/--no-wrapped",
    default=None,
    help="Which phase to take. By default the unwrapped, if there is one.",
)
@options.time_of_day
@click.option(
    "-o",
    "--output",
    metavar="FOLDER|STORE.zarr",
    type=options.LOCAL_PATH,
    help="A folder for GeoTIFFs, or a Zarr store. Without it, the correction is only judged.",
)
@options.overwrite
@click.option("--min-coherence", type=float, metavar="0..1", help="Judge only pixels above this.")
@options.form
@click.option(
    "--table",
    type=click.Choice(["summary", "by-pair", "by-date"]),
    default="summary",
    help="Which table of quality to print.",
)
@options.scheduler
def correct(
    stack: tuple[str, ...],
    delay: str | None,
    gacos: tuple[str, ...],
    slant: tuple[str, ...],
    incidence: str | None,
    wrapped: bool | None,
    time_of_day: str | None,
    output: Path | None,
    overwrite: bool,
    min_coherence: float | None,
    form: str,
    table: str,
    scheduler: str,
    workers: int | None,
    **settings: Any,
) -> None:
    """Correct a STACK, and say whether that helped.

    STACK is HyP3 products, a LiCSAR frame, GeoTIFFs, SNAP's ENVI files or a MintPy file. The
    incidence and the wavelength come from it, where it states them.

    \b
    Examples:
      xr-tropo correct interferograms --delay delay.zarr -o corrected
      xr-tropo correct interferograms --gacos gacos --incidence 38.5 --table by-pair --format csv
    """
    one_of(delay=delay, gacos=gacos, slant=slant)
    if output and output.suffix.lower() in (".nc", ".h5", ".tif"):
        raise click.UsageError("-o is a folder for GeoTIFFs, or a store whose name ends in .zarr.")
    pairs = xt.open_interferograms(stack, time_of_day=time_of_day, wrapped=wrapped)
    cube: Any
    if delay:
        cube = open_store(delay)
    else:
        cube = (
            xt.open_gacos(gacos, time_of_day=time_of_day) if gacos else xt.open_slant_delays(slant)
        )
    with options.running_on(scheduler, workers):
        corrected = pairs.tropo.correct(cube, incidence=open_incidence(incidence), **settings)
        quality = corrected.tropo.quality(min_coherence=min_coherence)
        if output and output.suffix.lower() == ".zarr":
            corrected.tropo.to_zarr(output, overwrite=overwrite)
            say_written([output])
        elif output:
            say_written(corrected.tropo.to_geotiff(output, overwrite=overwrite))
    print_result(quality, table, form)

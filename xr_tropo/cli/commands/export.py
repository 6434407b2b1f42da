"""``xr-tropo export``: write a store's delays for other programs."""

from pathlib import Path
from typing import Any

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command
from xr_tropo.cli.inputs import open_angle, open_store
from xr_tropo.cli.output import say_written


@command()
@click.argument("store")
@click.option(
    "--to",
    type=click.Choice(["geotiff", "gacos", "gacos-tif", "mintpy"]),
    required=True,
    help="A GeoTIFF a date, GACOS's .ztd with .rsc, its .ztd.tif, or MintPy's delay .h5.",
)
@click.option(
    "--origin",
    type=click.Choice(["centre", "corner"]),
    default="centre",
    help="The point of a pixel that an .rsc gives: corner for MintPy, else centre (default).",
)
@options.incidence
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    type=options.LOCAL_PATH,
    required=True,
    help="A folder; for mintpy, a file.",
)
@options.overwrite
def export(
    store: str, to: str, origin: Any, incidence: str | None, output: Path, overwrite: bool
) -> None:
    """Write the delays in STORE for other programs.

    \b
    Examples:
      xr-tropo export delay.zarr --to gacos -o for-licsbas
      xr-tropo export delay.zarr --to mintpy --incidence 38.5 -o delay.h5
    """
    if (to == "mintpy") != (incidence is not None):
        raise click.UsageError("Give --incidence with --to mintpy, whose delays alone are slant.")
    cube = open_store(store).tropo
    if to == "mintpy":
        paths = [cube.to_mintpy(output, incidence=open_angle(incidence), overwrite=overwrite)]
    elif to == "geotiff":
        paths = cube.to_geotiff(output, overwrite=overwrite)
    else:
        ending = "ztd" if to == "gacos" else "tif"
        paths = cube.to_gacos(output, format=ending, origin=origin, overwrite=overwrite)
    say_written(paths)

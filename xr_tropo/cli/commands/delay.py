"""``delay`` and ``cds-request``."""

from typing import Any

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command, several
from xr_tropo.cli.inputs import Inputs
from xr_tropo.cli.output import say


@command()
@options.scene
@options.sources
@several("--gnss", metavar="PATH...", help="GNSS delays: a source, or to pull any other to.")
@options.times
@click.option(
    "--missing",
    type=click.Choice(["raise", "nan"]),
    default="raise",
    help="Whether a time that the source lacks is an error (default) or NaN.",
)
@options.tables
@click.option("-o", "--output", metavar="STORE", required=True, help="A Zarr folder or URL.")
@options.overwrite
@click.option("--zarr-format", type=click.Choice([2, 3]), help="By default 3.")
@click.option("--progress/--no-progress", default=None, help="By default, shown in a terminal.")
@options.scheduler
def delay(
    model: Any,
    missing: Any,
    output: str,
    scheduler: str,
    workers: int | None,
    overwrite: bool,
    zarr_format: Any,
    progress: bool | None,
    **given: Any,
) -> None:
    """Compute zenith delay over a scene, into a Zarr store.

    Give a scene, a source and the times. A PATH is a file, a folder or a quoted pattern. The same
    command resumes an interrupted store, and adds new times to a finished one.

    \b
    Examples:
      xr-tropo delay --dem dem.tif --stations stations.csv --time-file times.txt -o a.zarr
      xr-tropo delay --dem dem.tif --stations rp5 --sites sites.csv --tz Asia/Kamchatka \\
          --time 2021-04-11T19:40 2021-04-23T19:40 --model volkova2025 -o b.zarr
      xr-tropo delay --stack interferograms --weather era5.nc --gnss gnss.csv -o c.zarr
    """
    if output.lower().endswith((".tif", ".nc", ".h5")):
        raise click.UsageError("-o is a Zarr store. 'xr-tropo export' makes other formats of it.")
    inputs = Inputs(**given)
    if not (inputs.stations or inputs.weather or inputs.gacos or inputs.gnss):
        raise click.UsageError("Give a source: --stations, --weather, --gacos or --gnss.")
    times = inputs.times()
    if times is None and not (inputs.weather or inputs.gacos):
        raise click.UsageError("Give the acquisitions: --time, --time-file or --stack.")
    if inputs.weather and not (inputs.dem or inputs.geometry or inputs.stack):
        scene, source = inputs.source(), None  # the weather on its own grid and terrain
        if scene is not None and "level" in scene.dims and len(scene.drop_dims("level")) == 0:
            raise click.UsageError(
                "This weather has no terrain. Give --dem, --geometry or --stack."
            )
    else:
        scene, source = inputs.scene(), inputs.source()
    assert scene is not None
    gnss = inputs.gnss_table() if inputs.gnss else None
    with options.running_on(scheduler, workers):
        cube = scene.tropo.zenith_delay(source, times, model=model, gnss=gnss, missing=missing)
        stored = cube.tropo.to_zarr(
            output, overwrite=overwrite, zarr_format=zarr_format, progress=progress
        )
    shape = ", ".join(f"{dim}: {size}" for dim, size in stored["ztd"].sizes.items())
    say(f"Wrote {output} ({shape})")

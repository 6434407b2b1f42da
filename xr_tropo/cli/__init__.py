"""The ``xr-tropo`` command. It parses arguments and calls the library, which it loads on use."""

import click

from xr_tropo import __version__
from xr_tropo.cli.correcting import correct, export
from xr_tropo.cli.modelling import cds_request, delay
from xr_tropo.cli.parsing import Program
from xr_tropo.cli.trying import demo, simulate
from xr_tropo.cli.validating import cross_validate, validate


@click.group(
    "xr-tropo",
    cls=Program,
    commands=[demo, simulate, delay, validate, cross_validate, correct, export, cds_request],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="xr-tropo", message="%(prog)s %(version)s")
def main() -> None:
    """Take the troposphere out of InSAR, with weather stations, ERA5, GACOS or GNSS.

    \b
    Examples:
      xr-tropo demo
      xr-tropo delay --dem dem.tif --weather era5.nc --time 2021-04-11T19:40 -o delay.zarr
      xr-tropo validate delay.zarr --gnss gnss.csv -o report.html
      xr-tropo correct interferograms --delay delay.zarr -o corrected
    """

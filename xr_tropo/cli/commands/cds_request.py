"""``xr-tropo cds-request``: print the ERA5 order for a scene."""

import json
from typing import Any

import click

import xr_tropo as xt
from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command
from xr_tropo.cli.inputs import Inputs


@command("cds-request")
@options.scene
@options.times
def cds_request(**given: Any) -> None:
    """Print the ERA5 order for a scene, as JSON.

    \b
    Example:
      xr-tropo cds-request --dem dem.tif --time-file times.txt
    """
    inputs = Inputs(**given)
    if (times := inputs.times()) is None:
        raise click.UsageError("Give the acquisitions: --time, --time-file or --stack.")
    click.echo(json.dumps(xt.cds_request(inputs.scene(), times), indent=1))

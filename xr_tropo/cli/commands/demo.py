"""``demo`` and ``simulate``."""

from pathlib import Path

import click

from xr_tropo.cli import options
from xr_tropo.cli.click_extras import command


@command(no_args_is_help=False)
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    type=options.LOCAL_PATH,
    default=".",
    help="Where to make the demo's own folder. By default here.",
)
@options.seed
def demo(output: Path, seed: int) -> None:
    """Replay the paper's study on a simulated Kamchatka.

    The paper is Volkova et al. (2025). This needs no data and no network. Each run writes a delay
    cube and a report into a new folder: xr-tropo-demo, then xr-tropo-demo-2, and so on.
    """
    from xr_tropo.demo import run_demo

    run_demo(output, seed, click.echo)

"""``demo`` and ``simulate``."""

from pathlib import Path

import click

from xr_tropo.cli import options
from xr_tropo.cli.parsing import command
from xr_tropo.cli.printing import say

_seed = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Picks other weather."
)


@command(no_args_is_help=False)
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    type=options.LOCAL_PATH,
    default=".",
    help="Where to make the demo's own folder. By default here.",
)
@_seed
def demo(output: Path, seed: int) -> None:
    """Replay the paper's study on a simulated Kamchatka.

    The paper is Volkova et al. (2025). This needs no data and no network. Each run writes a delay
    cube and a report into a new folder: xr-tropo-demo, then xr-tropo-demo-2, and so on.
    """
    from xr_tropo.demo import run_demo

    run_demo(output, seed, click.echo)


@command()
@click.argument("folder", type=options.LOCAL_PATH)
@click.option("--dates", type=click.IntRange(min=1), default=6, metavar="N", help="By default 6.")
@click.option(
    "--size", type=click.IntRange(min=2), default=256, metavar="N", help="Pixels a side (256)."
)
@_seed
def simulate(folder: Path, dates: int, size: int, seed: int) -> None:
    """Write simulated inputs into FOLDER, to try things on.

    They have the names that the examples in this help and in the manual use.

    \b
    Example:
      xr-tropo simulate sandbox
    """
    from xr_tropo.simulate import Simulation

    Simulation(dates, seed=seed).write(folder, size)
    say(f"Wrote simulated files to {folder}. README.txt lists them.")

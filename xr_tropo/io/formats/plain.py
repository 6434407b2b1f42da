"""Any CSV or Excel table whose headers we understand, RAiDER's among them."""

from collections.abc import Iterator

from xr_tropo.io.formats.grid import Grid
from xr_tropo.tables.batch import Batch, Options
from xr_tropo.tables.interpret import interpret, with_known_layout
from xr_tropo.tables.names import candidates
from xr_tropo.tables.sheet import Sheet
from xr_tropo.tables.units import QUANTITIES


def read(grid: Grid, options: Options) -> Iterator[Batch]:
    """A table that names no station goes by the name of its sheet or file."""
    yield interpret(known_columns(grid, options), options, grid.tab or grid.source.stem)


def known_columns(grid: Grid, options: Options) -> Sheet:
    """Read the columns that mean something to us."""
    found = candidates(grid.headers, with_known_layout(grid.headers, options))
    places = {column.place: name for name, columns in found.items() for column in columns}
    numbers = {place for place, name in places.items() if name in QUANTITIES}
    return grid.sheet(set(places) - numbers or {0}, numbers)

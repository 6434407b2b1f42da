"""Any CSV or Excel table whose headers we understand, RAiDER's among them."""

import re
from collections.abc import Iterable, Iterator

from xr_tropo.errors import listing
from xr_tropo.readers.tables.delimited import RawTable
from xr_tropo.tables.headers import candidates
from xr_tropo.tables.interpret import interpret, with_known_layout
from xr_tropo.tables.quantities import QUANTITIES
from xr_tropo.tables.schema import Batch, Options
from xr_tropo.tables.sheet import Sheet


def read(table: RawTable, options: Options) -> Iterator[Batch]:
    """A table that names no station goes by the name of its sheet or file."""
    batch = interpret(known_columns(table, options), options, table.tab or table.file.stem)
    if table.file.encoding in ("cp1251", "cp1252", "utf-8") and batch.named_by == "content":
        garbled = [name for name in batch.stations if not _reads_as_words(name)]
        if garbled:
            batch.notes.append(
                f"{table.label} is not sound UTF-8. Read as {table.file.encoding}, it has the ids "
                f"{listing(garbled)}. If they are garbled, save the file as UTF-8."
            )
    yield batch


def known_columns(table: RawTable, options: Options, more: Iterable[int] = ()) -> Sheet:
    """Read the columns that mean something to us, and those at `more` places as text."""
    found = candidates(table.headers, with_known_layout(table.headers, options))
    places = {column.place: name for name, columns in found.items() for column in columns}
    numbers = {place for place, name in places.items() if name in QUANTITIES}
    return table.sheet({*places, *more} - numbers or {0}, numbers)


def _reads_as_words(name: str) -> bool:
    """Whether what is not ASCII looks like Russian or Western words. Other code pages do not."""
    russian, western = "[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+", "(?!.*[À-ÿ]{3})[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+"
    words = (word for word in re.split(r"[\s\d.,()'/_-]+", name) if not word.isascii())
    return all(re.fullmatch(f"{russian}|{western}", word) for word in words)

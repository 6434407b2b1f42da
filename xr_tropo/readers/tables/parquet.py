"""Reading a table from a Parquet file."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from xr_tropo.errors import TropoError, require
from xr_tropo.readers.tables.delimited import RawTable
from xr_tropo.readers.tables.text_file import InputFile
from xr_tropo.tables.sheet import Sheet

_MAX_ROWS = 30_000_000  # as many as the largest CSV file that is read
_MAX_BYTES = 2 * 2**30


class ParquetTable(RawTable):
    """A table whose columns are read by name, and keep their types."""

    @classmethod
    def of(cls, file: InputFile) -> "ParquetTable":
        """Read the names of the columns."""
        with _opened(file) as parquet:
            names, rows = parquet.schema_arrow.names, parquet.metadata.num_rows
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            size = sum(group.total_byte_size for group in groups)
        if rows > _MAX_ROWS or size > _MAX_BYTES:
            raise TropoError(
                f"{file.label} is too large: it has {rows:,} rows and unpacks to {size:,} bytes. "
                "Split it by station or by year."
            )
        return cls(file, file.label, preamble="", headers=names, start=0, top=[])

    def sheet(self, texts: Iterable[int], numbers: Iterable[int] = ()) -> Sheet:
        """Read the columns at these places."""
        with _opened(self.file) as parquet:
            names = {place: parquet.schema_arrow.names[place] for place in {*texts, *numbers}}
            # As categories, a text that fills a million rows is held once.
            table = parquet.read(list(names.values()), use_threads=False)
            cells = {
                place: table[name].to_pandas(strings_to_categorical=True)
                for place, name in names.items()
            }
        return Sheet(self.label, self.headers, cells)


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    purpose = f"Reading the Parquet file {file.label}"
    arrow, parquet = (require(name, "parquet", purpose) for name in ("pyarrow", "pyarrow.parquet"))
    try:
        yield parquet.ParquetFile(io.BytesIO(file.data))
    except (arrow.ArrowException, OSError, KeyError) as error:
        raise TropoError(
            f"{file.label} cannot be read as Parquet: it is cut off or damaged ({error}). "
            "Download it again."
        ) from error

"""Tables as CSV that a spreadsheet opens as it was meant."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from xr_tropo.files import write_files

# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with its index if that has a name, and no text left as a formula."""
    table = table.reset_index(drop=table.index.name is None)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        text = table[name].astype(object)
        table[name] = text.str.replace(_FORMULA, "'", regex=True)
    return table.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, overwrite: bool) -> list[Path]:
    """Write each table to ``<name>.csv``; none if any would replace a file unasked."""
    paths = [folder / f"{name}.csv" for name in tables]
    # Without the byte-order mark, Excel garbles Cyrillic.
    texts = (csv_text(table).encode("utf-8-sig") for table in tables.values())
    write_files(dict(zip(paths, texts, strict=True)), overwrite)
    return paths

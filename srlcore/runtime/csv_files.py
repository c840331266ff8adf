"""The CSV files that we write. A spreadsheet runs none of their text, and we read it back as it was typed."""

import re
from typing import IO, TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pathlib import Path

    from pandas import DataFrame as Table

# Text that begins as a formula does, unless it is a number. Any apostrophes before it are the user's own.
FORMULA = re.compile(r"(?![+-]?(\d+\.?\d*|\.\d+|inf)([eE][+-]?\d+)?\Z)'*(\s*[=+@-]|[\t\r])")


def no_formula(cell: Any) -> Any:
    """The cell, with an apostrophe before text that a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def as_typed(cell: Any) -> Any:
    """The cell without the apostrophe that `no_formula` gave it."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and FORMULA.match(cell[1:]) else cell


def csv_bytes(table: "Table", **options: Any) -> bytes:
    """The table as a file, without its index. The options are those of pandas' `to_csv`."""
    import pandas as pd

    safe = table.rename(columns=no_formula)
    for place in _text_columns(safe):
        cells = [no_formula(cell) for cell in safe.iloc[:, place].tolist()]
        safe.isetitem(place, pd.Series(cells, safe.index, dtype=object))  # or whole numbers could become decimals
    text = safe.to_csv(index=False, **options)
    if "\r" in text:  # such a cell is quoted only where lines end so, and unquoted it would begin a new row
        text = safe.to_csv(index=False, lineterminator="\r\n", **options)
    return text.encode()


def read_csv(source: "Path | IO[bytes]", **options: Any) -> "Table":
    """A file that `csv_bytes` made. No text stands for a missing value, unless the options for pandas say so."""
    import pandas as pd

    table = pd.read_csv(source, keep_default_na=False, **options).rename(columns=as_typed)
    for place in _text_columns(table):
        table.isetitem(place, table.iloc[:, place].map(as_typed))
    return table


def _text_columns(table: "Table") -> list[int]:
    return np.flatnonzero([dtype.kind == "O" for dtype in table.dtypes]).tolist()

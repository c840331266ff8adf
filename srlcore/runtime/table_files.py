"""The table in a text file or a workbook, found among its titles and notes, within limits on its size."""

import csv
import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srlcore.runtime.cells import folded, is_number
from srlcore.runtime.csv_files import as_typed, no_formula
from srlcore.runtime.dates import TIME_NAMES, is_date
from srlcore.runtime.errors import InputError
from srlcore.runtime.text import decoded

MAX_BYTES = 100_000_000  # of a file, and of a workbook once it is unpacked
MAX_CELLS = 10_000_000
MAX_COLUMNS = 16_384  # as in Excel
MAX_LINE = 1_000_000  # characters
HEAD = 100  # the rows in which the header is sought
DELIMITERS = "\t;,|"  # with a single column, the first leaves decimal commas whole
SHRINK = "Keep only the rows and columns that you need."
Row = tuple[int, list[str]]  # with the number of its line


class FileTable(NamedTuple):
    source: str
    names: list[str]  # empty without a header
    cells: np.ndarray  # (rows, columns) of text
    lines: np.ndarray
    delimiter: str


class Start(NamedTuple):
    """How a table begins, under one delimiter or on one sheet."""

    evidence: int  # 2 for a header with a wanted name, 1 for one with dates, and 0 for any other
    names: list[str]
    first: int  # the place of the first row of data among the rows that are not blank


def read_table(path: Path, wanted: Sequence[str]) -> FileTable:
    """The table whose header has one of the `wanted` names, or else the file's only table."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a CSV file or a workbook.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit for a table. {SHRINK}")
    if content.startswith(b"PK\3\4"):
        return _from_workbook(path, content, wanted)
    if "\0" in (text := decoded(content)):
        raise InputError(f"{path} is neither text nor an .xlsx workbook. Unpack it, or save it as CSV or .xlsx.")
    return _from_text(str(path), text.encode(), wanted)


def _require_few_cells(source: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{source} has over {MAX_CELLS:,} cells, the limit for a table. {SHRINK}")


def _from_text(source: str, content: bytes, wanted: Sequence[str]) -> FileTable:
    line_count = max(content.count(b"\n"), content.count(b"\r"))
    _require_few_cells(source, line_count)
    heads = {mark: list(islice(_text_rows(source, content, mark), HEAD)) for mark in DELIMITERS}
    if not heads[","]:
        raise InputError(f"{source} is empty. Give it a header row and at least one row of numbers.")
    starts = {mark: _start(head, wanted) for mark, head in heads.items()}
    if all(start.evidence < 2 for start in starts.values()):
        spaced = _start(head := list(islice(_text_rows(source, content, " "), HEAD)), wanted)
        if all(len(cells) > 1 and is_number(cells[-1]) for _, cells in head[spaced.first :][:1]):
            heads[" "] = head
            starts[" "] = spaced

    def fit(mark: str) -> tuple[bool, int, int]:
        """The right delimiter splits the data as it splits their header. Titles and notes may hold anything."""
        start = starts[mark]
        rows = [cells for _, cells in heads[mark][start.first :][:5]]
        has_numbers = any(is_number(cell) for cells in rows for cell in cells)
        if start.evidence:
            return True, start.evidence, len(start.names)
        return has_numbers, 0, sum(is_number(cell) or is_date(cell) for cells in rows for cell in cells[:1])

    delimiter = max(starts, key=fit)
    _require_few_cells(source, line_count * len(starts[delimiter].names))
    return _table(source, starts[delimiter], _text_rows(source, content, delimiter), wanted, delimiter)


def _text_rows(source: str, content: bytes, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank. They come one at a time, as a list of them takes far more memory than the file."""
    latest = ""

    def lines() -> Iterator[str]:
        nonlocal latest
        for latest in io.TextIOWrapper(io.BytesIO(content), encoding="utf-8"):
            if len(latest) > MAX_LINE:
                raise InputError(f"{source} has a line of over {MAX_LINE:,} characters. Put each row on its own line.")
            yield latest.strip().removeprefix("# ") if delimiter == " " else latest

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip(DELIMITERS + " \xa0") or latest.strip() == '""':  # pandas writes a lone NaN so
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None


def _from_workbook(path: Path, content: bytes, wanted: Sequence[str]) -> FileTable:
    import openpyxl  # pandas would pad every row to the widest, before any limit could apply

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_BYTES // 10**6} MB, the limit for a table. {SHRINK}")
        with warnings.catch_warnings(action="ignore"):  # they are about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}
            heads = {title: list(islice(_sheet_rows(path, sheet), HEAD)) for title, sheet in sheets.items()}
            title, start = _only_sheet(path, heads, wanted)
            return _table(f"{path}, sheet '{title}'", start, _sheet_rows(path, sheets[title]), wanted, "")
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        remedy = "If it is an archive, unpack it. Otherwise save it again, as CSV or .xlsx."
        raise InputError(f"{path} is not an .xlsx workbook, or is damaged. {remedy}") from None


def _only_sheet(path: Path, heads: dict[str, list[Row]], wanted: Sequence[str]) -> tuple[str, Start]:
    starts = {title: _start(head, wanted) for title, head in heads.items()}
    starts = {title: start for title, start in starts.items() if start.first < len(heads[title])}
    if not starts:
        raise InputError(f"{path} has no rows of numbers. If its cells are formulas, open it and save it again.")
    most = max(start.evidence for start in starts.values())
    titles = [title for title, start in starts.items() if start.evidence == most]
    if len(titles) > 1:
        raise InputError(f"{path} has tables on the sheets {', '.join(titles)}. Save the one you mean by itself.")
    return titles[0], starts[titles[0]]


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    """The rows that are not blank, as the text that a CSV file would hold."""
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) or 1
        _require_few_cells(str(path), count)
        cells = ["" if value is None else str(value).strip().removesuffix(" 00:00:00") for value in values]
        if any(cells):
            yield line, cells


def _start(head: list[Row], wanted: Sequence[str]) -> Start:
    rows = [cells for _, cells in head]
    keys = {folded(no_formula(name)) for name in wanted} | set(map(folded, wanted))

    def names_wanted(cells: list[str]) -> bool:
        return any(folded(cell) in keys for cell in cells)

    for evidence, test in ((2, names_wanted), (1, _names_time)):
        if (place := _header(rows, test)) is not None:
            return Start(evidence, rows[place], place + 1)
    # The data then begin with the first row that ends in a number, and the row above is a title or their header.
    filled = [[cell for cell in cells if cell] or [""] for cells in rows]
    first = next((place for place, cells in enumerate(filled) if is_number(cells[-1])), len(rows))
    if first in (0, len(rows)):
        return Start(0, [], first)
    is_title = len(filled[first - 1]) == 1 and (" " in filled[first - 1][0] or len(rows[first - 1]) < len(rows[first]))
    return Start(0, [] if is_title else rows[first - 1], first)


def _header(rows: list[list[str]], test: Callable[[list[str]], bool]) -> int | None:
    """The last row that passes the test before the numbers begin. A title above it may pass too."""
    found = None
    for place, cells in enumerate(rows):
        if not any(is_number(cell) and not is_date(cell) for cell in cells):
            found = place if test(cells) else found
        elif found is not None:
            break
    return found


def _names_time(cells: list[str]) -> bool:
    """Whether a row names a column of dates, or has a date for each column."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or is_date(cells[0]):
        return False
    if is_date(filled[-1]):
        return is_date(filled[-2])
    return any(folded(cell) in TIME_NAMES for cell in filled)


def _table(source: str, start: Start, rows: Iterable[Row], wanted: Sequence[str], delimiter: str) -> FileTable:
    rows = islice(rows, start.first, None)
    if (first := next(rows, None)) is None:
        raise InputError(f"{source} has no rows of numbers. Put them under a header that names: {', '.join(wanted)}.")
    width = len(start.names) or max(place + 1 for place, cell in enumerate(first[1]) if cell)
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has over {MAX_COLUMNS:,} columns, the limit for a table. {SHRINK}")
    flat: list[str] = []
    lines = array("q")
    too_long = None
    for line, cells in chain([first], rows):
        if len(cells) != width:
            too_long = too_long or (line if any(cells[width:]) else None)
            cells = (cells + [""] * width)[:width]
        flat += cells
        lines.append(line)
        _require_few_cells(source, len(flat))
    table = np.array(flat, object).reshape(-1, width)
    count = _before_notes(table)
    if too_long and too_long <= lines[count - 1]:
        remedy = "Name every column, or with decimal commas, separate the columns by semicolons."
        raise InputError(f"{source}, line {too_long}: it has more cells than the {width} of the first row. {remedy}")
    return FileTable(source, list(map(as_typed, start.names)), table[:count], np.array(lines[:count]), delimiter)


def _before_notes(table: np.ndarray) -> int:
    """How many rows there are above the notes at the foot. Notes hold no number or date, and begin with prose."""
    count = len(table)
    for row in range(len(table) - 1, max(len(table) - HEAD, 0), -1):
        if any(is_number(cell) or is_date(cell) for cell in table[row]):
            break
        if re.search(r"^# |\w:|\w \w.* \w|^(source|note|special value)", " ".join(table[row])[:200], re.IGNORECASE):
            count = row
    return count

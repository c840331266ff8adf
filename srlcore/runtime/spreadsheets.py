"""Users' tables, from Python or from a CSV file as a spreadsheet saves it. A refusal names the line and the cause."""

import csv
import io
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from srlcore.runtime import frames
from srlcore.runtime.errors import InputError
from srlcore.runtime.text import decoded

DELIMITERS = "\t;,"
DATE_NAMES = ("date", "observation_date", "time", "year", "quarter", "month", "period", "t")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")  # such as 1,234.5 or 1 234
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
PARTS = re.compile(rf"\d+|(?<![a-z])(?:{'|'.join(MONTHS)})")  # of a date
Rows = list[tuple[int, list[str]]]  # each with the number of its line


@dataclass(frozen=True)
class Sheet:
    source: str  # what a message calls it
    names: list[str]  # empty without a header
    columns: list[Sequence[Any]]
    lines: Sequence[int] | None = None  # of a file
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.columns[0])

    def refusal(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.source}, {f'line {self.lines[int(row)]}' if self.lines else f'row {row}'}: {cause}")

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case unless one has it exactly."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        found = exact or [index for index, own in enumerate(self.names) if _folded(own) == _folded(name)]
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns named '{name}'. Keep one.")
        return found[0] if found else None

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            has = f"only: {', '.join(filter(None, self.names))}" if any(self.names) else "and no header row"
            raise InputError(f"{self.source} has no column '{name}', {has}. Name a column '{name}'.")
        return found

    def numbers(self, column: int) -> np.ndarray:
        cells, name = self.columns[column], self.names[column] if self.names else "the value"
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            numbers = cells.astype(float)
        else:
            texts = [_plain(str(cell)) for cell in cells]
            self._require_one_decimal_mark(texts)
            numbers = np.array([_number(text) for text in texts])
        for row in np.flatnonzero(~np.isfinite(numbers)).tolist():
            found = f"is '{cells[row]}', which is not a number" if str(cells[row]) else "is empty"
            raise self.refusal(row, f"{name} {found}. Give a number, or delete the row.")
        return numbers

    def _require_one_decimal_mark(self, texts: list[str]) -> None:
        simple = [(row, text) for row, text in enumerate(texts) if NUMBER.fullmatch(text.rstrip("%"))]
        commas, points = ([(row, text) for row, text in simple if mark in text] for mark in ",.")
        if commas and points:
            (_, first), (row, other) = sorted([commas[0], points[0]])
            cause = f"'{other}' and the earlier '{first}' have different decimal marks."
            raise self.refusal(row, f"{cause} Use one of them, and no thousands separators.")
        for mark, other, cells in ((",", ".", commas), (".", ",", points)):
            is_ambiguous = cells and all(GROUPED.fullmatch(text) for _, text in cells)
            if is_ambiguous and (self.delimiter == mark or self._has_decimal_mark(other)):
                row, text = cells[0]
                cause = f"the '{mark}' in '{text}' could mark decimals or thousands."
                raise self.refusal(row, f"{cause} Use decimal points, and no thousands separators.")

    def _has_decimal_mark(self, mark: str) -> bool:
        """Whether any cell of the sheet is a number in which `mark` can only come before the decimals."""
        texts = (_plain(cell) for cells in self.columns for cell in cells if isinstance(cell, str) and mark in cell)
        return any(
            bool(grouped[1] != mark if (grouped := GROUPED.fullmatch(text)) else NUMBER.fullmatch(text))
            for text in texts
        )

    def dates(self, taken: Sequence[int]) -> list[Any] | None:
        """The column that dates the rows, if there is one besides those `taken`. It must run forward in time."""
        # A column T is more likely a transfer.
        named = {name: self.find(name) for name in DATE_NAMES if name != "t" or name in self.names}
        if isinstance(self.columns[0][0], str) and _time(self.columns[0][0]):
            named["first"] = None if 0 in named.values() else 0
        found = {name: list(self.columns[at]) for name, at in named.items() if at is not None and at not in taken}
        if not found:
            return None
        name, cells = next(iter(found.items()))
        if name == "year" and (part := next((part for part in ("quarter", "month") if part in found), None)):
            name, cells = "date", [f"{year} {within}" for year, within in zip(cells, found[part], strict=True)]
        self._require_in_order(cells, name)
        return None if name == "t" else cells

    def _require_in_order(self, cells: Sequence[Any], name: str) -> None:
        labels = [str(cell) for cell in cells]
        # A date such as 03/04/2001 may begin with its day or its month, and one of the two must fit.
        for day_first in (True, False):
            keys = [_time(label, day_first, is_count=name in ("t", "period", "time")) for label in labels]
            if len({len(key) for key in keys if key}) > 1:  # as with months in another language
                keys = [key[:1] for key in keys]
            late = [row for row in range(1, len(keys)) if keys[row] < keys[row - 1]]
            if not late or not keys[0]:
                break
        for row in range(1, len(keys) if keys[0] else 0):
            if not keys[row]:
                raise self.refusal(row, f"'{labels[row]}' is no date. Delete totals and notes, or date the row.")
            if late and row == late[0]:
                raise self.refusal(row, f"{labels[row]} comes after {labels[row - 1]}. Sort the rows, oldest first.")
            if name != "year" and labels[row] == labels[row - 1]:
                raise self.refusal(row, f"{labels[row]} is there twice. Keep one row for each period.")


def sheet_of(given: Any, key: str, wanted: Sequence[str]) -> Sheet:
    """The argument `key`: a file's path, or whatever pandas makes a table of. Its header has one of `wanted`."""
    if isinstance(given, str | os.PathLike):
        return _read(Path(given), wanted)
    try:
        table = frames.table(given)
    except (ValueError, TypeError):
        raise InputError(f"{key} must be a table, lists of one length by name, or the path of a CSV file.") from None
    if table.empty:
        raise InputError(f"{key} is empty. Give it at least one row.")
    names = [] if list(table.columns) == list(range(table.shape[1])) else [str(name) for name in table.columns]
    columns: list[Any] = [cells.to_numpy(object if cells.dtype.kind == "M" else None) for _, cells in table.items()]
    if table.index.nlevels == 1 and (table.index.dtype.kind != "i" or _folded(str(table.index.name)) == "year"):
        names = names or list(wanted[: len(columns)] if len(columns) == len(wanted) == 1 else [])
        if names and "date" not in map(_folded, names):
            names, columns = [*names, "date"], [*columns, list(table.index)]
    return Sheet(key, names, columns)


def no_formula(cell: Any) -> Any:
    """Text that a spreadsheet will not run."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _read(path: Path, wanted: Sequence[str]) -> Sheet:
    text, keys = _text(path), {_folded(name) for name in wanted}
    readings = {delimiter: _rows(path, text, delimiter) for delimiter in DELIMITERS}
    if not readings[","]:
        raise InputError(f"{path} is empty. Give it a header row and at least one row of numbers.")
    headers = {mark: place for mark, rows in readings.items() if (place := _header(rows, keys)) is not None}
    if headers:  # with a single column, the first delimiter leaves decimal commas whole
        delimiter = max(headers, key=lambda mark: len(readings[mark][headers[mark]][1]))
        (_, names), *rows = readings[delimiter][headers[delimiter] :]
    else:
        delimiter = _delimiter(readings)
        names, rows = _without_titles(readings[delimiter])
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Put them under a header that names: {', '.join(wanted)}.")
    width = len(names) or max(place + 1 for place, cell in enumerate(rows[0][1]) if cell)
    for line, cells in rows:
        if any(cells[width:]):
            remedy = "Remove the rest, or with decimal commas, separate the columns by semicolons."
            raise InputError(f"{path}, line {line}: it has {len(cells)} cells, and the first row {width}. {remedy}")
    columns = list(zip(*((cells + [""] * width)[:width] for _, cells in rows), strict=True))
    return Sheet(str(path), names, list(columns), [line for line, _ in rows], delimiter)


def _text(path: Path) -> str:
    try:
        text = decoded(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a CSV file.") from None
    if "\0" in text:
        raise InputError(f"{path} is not text. If it is a workbook, save its sheet as CSV.")
    return text


def _rows(path: Path, text: str, delimiter: str) -> Rows:
    """Those that are not blank."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None
    is_missing = [line.strip() == '""' for line in io.StringIO(text, newline=None)]  # as pandas writes one
    return [(line, cells) for line, cells in rows if "".join(cells).strip(DELIMITERS + " ") or is_missing[line - 1]]


def _header(rows: Rows, keys: set[str]) -> int | None:
    """The place of the row with the wanted names. A title just above it may have them too."""
    places = [place for place, (_, cells) in enumerate(rows) if keys & set(map(_folded, cells))]
    return next((place for place in places if place + 1 not in places), None)


def _delimiter(readings: dict[str, Rows]) -> str:
    """Judged by the rows that begin with a number and by the last, as titles may hold anything."""
    rows = [cells for _, cells in readings["\t"] if re.match(r"[+-]?\d", cells[0]) or cells is readings["\t"][-1][1]]
    if all(len(cells) == 1 and NUMBER.fullmatch(_plain(cells[0])) for cells in rows[1:] or rows):
        return "\t"
    return next((mark for mark in DELIMITERS if len(readings[mark][-1][1]) > 1), "\t")


def _without_titles(rows: Rows) -> tuple[list[str], Rows]:
    """The names, if the last row of text is no title, and the rows from the first that ends in a number."""
    filled = [[cell for cell in cells if cell] or [""] for _, cells in rows]
    first = next((place for place, cells in enumerate(filled) if re.match(r"[+-]?[.,]?\d", _plain(cells[-1]))), None)
    if first is None:
        return [], []
    is_title = first == 0 or (len(filled[first - 1]) == 1 and " " in filled[first - 1][0])
    return [] if is_title else rows[first - 1][1], rows[first:]


def _folded(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.lstrip("#").strip().casefold())


def _plain(text: str) -> str:
    return re.sub(r"\s+", " ", text.replace("\N{MINUS SIGN}", "-")).strip().replace(" %", "%")


def _number(text: str) -> float:
    if text.endswith("%"):
        return _number(text[:-1]) / 100
    if not NUMBER.fullmatch(text) and (grouped := GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else math.nan


def _time(label: str, day_first: bool = True, is_count: bool = False) -> tuple[float, ...]:
    """A label's place in time, from its year down. It is empty for a label that has no year."""
    if NUMBER.fullmatch(label):
        return (_number(label),) if is_count or re.fullmatch(r"(1[89]|20)\d\d(\d\d){0,2}([.,]\d+)?", label) else ()
    parts = [str(MONTHS.index(part) + 1) if part in MONTHS else part for part in PARTS.findall(label.lower())]
    numbers = [int(part) for part in parts]
    if parts and len(parts[0]) == 4:
        return tuple(numbers)
    if len(parts) < 2 or len(parts[:3][-1]) not in (2, 4):
        return ()
    *within, year = numbers[:3]
    return (year if year > 99 else 1940 + (year - 40) % 100, *(within[::-1] if day_first else within))

"""Users' tables, from Python or from a file. A refusal names the line and the cause."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from srlcore.runtime import frames
from srlcore.runtime.cells import GROUPED, NUMBER, folded, is_missing, number, plain
from srlcore.runtime.errors import InputError
from srlcore.runtime.table_files import read_table

OF_WHOM = r"( ?[:,(].*|( of)?( all)?( households| families| population| sample| groups)?)"
TOTAL = re.compile(rf"(grand |sub-?)?(totals?|totale|totaal|sum|summe|somme|gesamt|insgesamt){OF_WHOM}", re.IGNORECASE)
SUMMARY = re.compile(rf"(all|overall|mean|average|avg|median|aggregate|std|min|max){OF_WHOM}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str  # what a message calls it
    names: list[str]  # empty without a header
    columns: list[np.ndarray]
    lines: np.ndarray  # where each row stands in the source
    is_file: bool = False
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, which: np.ndarray | slice) -> Self:
        return replace(self, columns=[cells[which] for cells in self.columns], lines=self.lines[which])

    def refusal(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.source}, {'line' if self.is_file else 'row'} {self.lines[row]}: {cause}")

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case unless one has it exactly."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        found = exact or [index for index, own in enumerate(self.names) if folded(own) == folded(name)]
        if len(found) > 1:  # the OECD adds an empty column for each one's labels
            found = [index for index in found if not all(map(is_missing, self.columns[index]))] or found[:1]
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns named '{name}'. Keep one.")
        return found[0] if found else None

    def find_all(self, names: Sequence[str]) -> list[int]:
        """The columns that have any of these names, in the order of the names."""
        return [column for name in names if (column := self.find(name)) is not None]

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            listed = ", ".join(filter(None, self.names))
            has = f"only: {listed:.300}" if listed else "and no header row"
            raise InputError(f"{self.source} has no column '{name}', {has}. Name a column '{name}'.")
        return found

    def varies(self, column: int) -> bool:
        return len(set(map(str, self.columns[column]))) > 1

    def labelled(self, pattern: re.Pattern[str]) -> np.ndarray:
        """Which rows have such a label. One that all rows share, as in "Total economy", sets none of them apart."""
        found = np.zeros(len(self), bool)
        for cells in self.columns:
            if cells.dtype == object:
                matches = np.array([isinstance(cell, str) and bool(pattern.fullmatch(cell)) for cell in cells])
                found |= matches & ~matches.all()
        return found

    def numbers(self, column: int, remedy: str = "Give a number.") -> np.ndarray:
        cells = self.columns[column]
        if cells.dtype.kind in "fiu":
            numbers = cells.astype(float)
        else:
            texts = list(map(str, cells))
            self._require_one_decimal_mark(texts)
            numbers = np.fromiter(map(number, texts), float)
        for row in np.flatnonzero(~np.isfinite(numbers)):
            found = "is missing" if is_missing(cells[row]) else f"is '{cells[row]!s:.40}', which is not a number"
            raise self.refusal(row, f"{self.name(column) or 'the value':.60} {found}. {remedy}")
        return numbers

    def _require_one_decimal_mark(self, texts: list[str]) -> None:
        def marked(mark: str) -> Iterator[int]:
            rows = (row for row, text in enumerate(texts) if mark in text)
            return (row for row in rows if NUMBER.fullmatch(plain(texts[row]).rstrip("%")))

        firsts = {mark: row for mark in ",." if (row := next(marked(mark), None)) is not None}
        if len(firsts) == 2:
            earlier, row = sorted(firsts.values())
            cause = f"'{texts[row]}' and the earlier '{texts[earlier]}' have different decimal marks."
            raise self.refusal(row, f"{cause} Use one of them, and no thousands separators.")
        for mark, row in firsts.items():
            is_ambiguous = all(GROUPED.fullmatch(plain(texts[other])) for other in marked(mark))
            if is_ambiguous and (self.delimiter == mark or self._has_decimal_mark("," if mark == "." else ".")):
                cause = f"the '{mark}' in '{texts[row]}' could mark decimals or thousands."
                raise self.refusal(row, f"{cause} Use decimal points, and no thousands separators.")

    def _has_decimal_mark(self, mark: str) -> bool:
        """Whether any cell of the sheet is a number in which `mark` can only come before the decimals."""
        texts = (plain(cell) for cells in self.columns for cell in cells if isinstance(cell, str) and mark in cell)
        return any(
            bool(grouped[1] != mark if (grouped := GROUPED.fullmatch(text)) else NUMBER.fullmatch(text))
            for text in texts
        )


def sheet_of(given: Any, key: str, wanted: Sequence[str]) -> Sheet:
    """The argument `key`: a file's path, or whatever pandas makes a table of. Its header has one of `wanted`."""
    if isinstance(given, str | os.PathLike):
        file = read_table(Path(given), wanted)
        return Sheet(file.source, file.names, list(file.cells.T), file.lines, True, file.delimiter)
    try:
        table = frames.table(given)
    except (ValueError, TypeError):
        raise InputError(f"{key} must be a table, lists of one length by name, or the path of a file.") from None
    if table.empty:
        raise InputError(f"{key} is empty. Give it at least one row.")
    names = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in table.columns]
    if list(table.columns) == list(range(len(names))):
        names = list(wanted) if len(names) == len(wanted) == 1 else []
    columns = [cells for _, cells in table.items()]
    # The index leads, as it would in a CSV file.
    for level, name in reversed(list(enumerate(table.index.names))):
        labels = table.index.get_level_values(level)
        if names and (name is None or name not in table.columns) and (name or list(labels) != list(range(len(table)))):
            names.insert(0, "" if name is None else str(name))
            columns.insert(0, labels)
    arrays = [cells.to_numpy(object if cells.dtype.kind == "M" else None) for cells in columns]
    return Sheet(key, names, arrays, np.arange(len(table)))

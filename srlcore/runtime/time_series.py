"""A user's table as series in time: one row for each period, oldest first, with none left out."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srlcore.runtime import dates
from srlcore.runtime.cells import folded, is_missing, is_number, number
from srlcore.runtime.errors import InputError
from srlcore.runtime.spreadsheets import SUMMARY, TOTAL, Sheet, sheet_of

VALUE_NAMES = ("obs_value", "value")
SERIES_NAMES = ("country", "country_name", "country_code", "ref_area", "geo", "location", "series", "series_id")
ANNUAL_MEANS = ("M13", "Q05", "S03")  # which the BLS puts among the periods
TIME_WORD = re.compile("date|day|month|quarter|year|yy|time|period", re.IGNORECASE)
FLAGS = re.compile(r" [a-z@]{1,3}$")  # which Eurostat puts after a value
FILL_IN = "Every period needs a number, so fill it in, or give only the periods before or after it."


class TimeSeries(NamedTuple):
    sheet: Sheet  # its rows are in the order of the values
    values: dict[str, np.ndarray]
    dates: list[Any] | None
    concerns: tuple[str, ...]


def read_series(
    given: Any, key: str, names: Sequence[str], others: Collection[str] = (), need_all: bool = True
) -> TimeSeries:
    """The columns `names` of the argument `key`. One named in `others` never stands in for them."""
    sheet = sheet_of(given, key, names)
    if not sheet.find_all(names):
        sheet = _with_periods_in_rows(sheet)
    for column in sheet.find_all(["period"]):
        if not (is_mean := np.array([str(cell) in ANNUAL_MEANS for cell in sheet.columns[column]])).all():
            sheet = sheet.rows(~is_mean)
    columns = {name: found for name in names if (found := sheet.find(name)) is not None}
    times = _time_columns(sheet, columns.values())
    if not columns and len(names) == 1:
        columns = {names[0]: _only_series(sheet, names[0], times, others)}
    elif need_all or not columns:
        columns = {name: sheet.column(name) for name in names}
    for column in sheet.find_all(SERIES_NAMES):
        _require_one_series(sheet, column)
    concerns: tuple[str, ...] = ()
    kept_dates = None
    if times:
        labels = _labels(sheet, times)
        order = _order(sheet, labels, times, columns.values())
        if folded(sheet.name(times[0])) != "t":
            order, concerns = _without_empty_ends(sheet, order, labels, columns.values())
        sheet = sheet.rows(order)
        kept_dates = None if sheet.name(times[0]) == "t" else labels[order].tolist()
    else:
        _require_every_row(sheet, columns.values())
    values = {name: sheet.numbers(column, FILL_IN) for name, column in columns.items()}
    return TimeSeries(sheet, values, kept_dates, concerns)


def _with_periods_in_rows(sheet: Sheet) -> Sheet:
    """Downloads may have a column for each date, or a row for each year and a column for each quarter or month."""
    periods = [column for column, name in enumerate(sheet.names) if dates.is_date(name)]
    if len(periods) > 1:
        cells = np.array([[FLAGS.sub("", str(cell)) for cell in sheet.columns[at]] for at in periods], object)
        rows = [row for row in range(len(sheet)) if any(map(is_number, cells[:, row]))]
        names = [str(sheet.columns[0][row]) if periods[0] else "" for row in rows]
        labels = np.array([sheet.names[column] for column in periods], object)
        lines = np.full(len(periods), sheet.lines[rows[0] if rows else 0])
        return replace(sheet, names=["date", *names], columns=[labels, *cells.T[rows]], lines=lines)
    periods = [column for column, name in enumerate(sheet.names) if re.fullmatch(r"[qm] \d+", dates.parts(name))]
    if len(periods) > 1 and (years := sheet.find_all(dates.YEAR_NAMES)):
        texts = [f"{_whole(year)} {sheet.names[column]}" for year in sheet.columns[years[0]] for column in periods]
        cells = np.stack([sheet.columns[column] for column in periods], axis=1).ravel()
        lines = np.repeat(sheet.lines, len(periods))
        return replace(sheet, names=["date", "value"], columns=[np.array(texts, object), cells], lines=lines)
    return sheet


def _time_columns(sheet: Sheet, taken: Collection[int]) -> list[int]:
    """The column that dates the rows, or those of the year and of its quarter or month. There may be none."""
    # A column T is more likely a transfer.
    named = [at for at in sheet.find_all(dates.TIME_NAMES) if at not in taken and sheet.names[at] != "T"]
    unnamed = [at for at in range(len(sheet.columns)) if at not in (*taken, *named) and _holds_dates(sheet, at)]
    is_count = [folded(sheet.names[at]) in ("period", "t", *dates.QUARTER_NAMES, *dates.MONTH_NAMES) for at in named]
    found = [*unnamed, *named] if all(is_count) else named
    if not found:
        return []
    if folded(sheet.name(found[0])) in dates.YEAR_NAMES or _are_years(sheet.columns[found[0]]):
        for at in sheet.find_all([*dates.MONTH_NAMES, *dates.QUARTER_NAMES, "period", "q"]):
            if dates.is_date(sheet.columns[at][0]):
                return [at]
            if at not in taken and _divides_years(sheet, at, sheet.columns[found[0]]):
                return [found[0], at]
    return found[:1]


def _divides_years(sheet: Sheet, column: int, years: np.ndarray) -> bool:
    """A column `period` may instead count all the rows or describe them, and `q` may be a price."""
    if not all(re.fullmatch(r"[qsm] \d+|\d|0\d|1[0-2]", dates.parts(str(cell))) for cell in sheet.columns[column]):
        return False
    is_vague = folded(sheet.names[column]) in ("period", "q") and is_number(sheet.columns[column][0])
    return not is_vague or len(set(years)) < len(years)


def _holds_dates(sheet: Sheet, column: int) -> bool:
    """Whether a column dates the rows, though its name is none of the usual ones."""
    cells = sheet.columns[column]
    if len(sheet.columns) == 1:
        return False
    if not is_number(cells[0]):
        looks_so = dates.is_date(cells[0]) or dates.is_date(cells[-1])
    elif all(number(str(cell)) >= 1600 for cell in cells):  # such as 2001, 2001.25, 200101 or Excel's 43831
        is_named_so = not sheet.name(column) or TIME_WORD.search(sheet.name(column))
        looks_so = bool(is_named_so) or _are_years(cells) or any(one.faults == (0, 0) for one in dates.readings(cells))
    else:
        looks_so = False
    return looks_so and (column == 0 or sheet.varies(column))


def _are_years(cells: np.ndarray) -> bool:
    return all(is_number(cell) and dates.is_date(cell) for cell in cells)


def _only_series(sheet: Sheet, name: str, times: list[int], others: Collection[str]) -> int:
    """The column to take where none has the name: the one series of a download or of a table without a header."""
    known = {*times, *sheet.find_all(dates.TIME_NAMES)}
    rest = [at for at, cells in enumerate(sheet.columns) if at not in known and any(map(is_number, cells))]
    found = [at for at in sheet.find_all(VALUE_NAMES) if at in rest] or rest
    if len(found) == 1 and (times or len(sheet.columns) == 1 > len(sheet.names)) and sheet.name(found[0]) not in others:
        return found[0]
    if not sheet.names:
        raise InputError(f"{sheet.source} has several columns and no header. Add a row that names the column '{name}'.")
    if times and len(found) > 1:
        listed = ", ".join(sheet.names[column] for column in found)
        raise InputError(f"{sheet.source} has {len(found)} series: {listed:.200}. Keep one, or name one '{name}'.")
    return sheet.column(name)


def _require_one_series(sheet: Sheet, column: int) -> None:
    kinds = list(dict.fromkeys(str(cell) for cell in sheet.columns[column] if not is_missing(cell)))
    if len(kinds) > 1:
        raise InputError(
            f"{sheet.source} holds several series: its column '{sheet.name(column)}' has {', '.join(kinds):.200}. "
            "Keep the rows of one."
        )


def _whole(cell: Any) -> str:
    return str(cell).removesuffix(".0")


def _labels(sheet: Sheet, times: list[int]) -> np.ndarray:
    """Each row's date. A bare number of a quarter or a month gets its letter, and its year if there is one."""
    cells, name = sheet.columns[times[-1]], folded(sheet.name(times[-1]))
    letter, most = ("Q", 4) if name in dates.QUARTER_NAMES else ("M", 12)
    if name in (*dates.QUARTER_NAMES, *dates.MONTH_NAMES) and all(0 < number(str(cell)) <= most for cell in cells):
        cells = np.array([letter + _whole(cell) for cell in cells], object)
    if len(times) == 1:
        return cells
    labels, year = [], ""
    for given, part in zip(sheet.columns[times[0]], cells, strict=True):
        year = year if is_missing(given) else _whole(given)  # some tables give each year only once
        labels.append(f"{year} {_whole(part)}")
    return np.array(labels, object)


def _order(sheet: Sheet, labels: np.ndarray, times: list[int], taken: Collection[int]) -> np.ndarray:
    """The rows from the oldest on. It refuses labels that are no dates, repeat, or leave a gap."""
    undated = "If the rows are consecutive periods, oldest first, leave out the dates."
    readings = dates.readings(labels)
    if not readings:
        if any(re.search(r"\d", str(label)) for label in labels):
            raise sheet.refusal(0, f"'{labels[0]!s:.40}' is no date. Write it as 2001-03-31 or 2001Q1. {undated}")
        _require_every_row(sheet, taken)
        return np.arange(len(sheet))
    reading = readings[0]
    order = reading.order
    for row in np.flatnonzero(np.isnan(reading.times)):
        raise sheet.refusal(row, f"'{labels[row]!s:.40}' is no date like the others. Date it, or remove it if a total.")
    if (repeats := np.flatnonzero(reading.steps == 0)).size:
        earlier, row = order[repeats[0] :][:2]
        most = np.unique(reading.times, return_counts=True)[1].max()
        for column, cells in enumerate(sheet.columns):
            is_label = sheet.name(column) and column not in (*times, *taken) and len(set(map(str, cells))) <= most
            if is_label and str(cells[earlier]) != str(cells[row]) and not is_number(cells[row]):
                _require_one_series(sheet, column)
        if not _are_parts_of_years(sheet, labels, reading.times, (*times, *taken)):
            remedy = "Keep one series, with one row for each period. For parts of a year, add a column 'quarter'."
            raise sheet.refusal(row, f"{labels[row]} is there twice. {remedy}")
    for step in np.flatnonzero(reading.gaps):
        cause = f"periods are missing between {labels[order[step]]} and {labels[order[step + 1]]}."
        raise sheet.refusal(order[step + 1], f"{cause} Add them, or give only the periods on one side. {undated}")
    if any(not np.array_equal(other.order, order) for other in readings):
        raise sheet.refusal(0, f"{labels[0]} may begin with its day or its month. Write dates as 2001-03-31.")
    return order


def _are_parts_of_years(sheet: Sheet, labels: np.ndarray, years: np.ndarray, used: Collection[int]) -> bool:
    """Whether repeated years are quarters or months in order, with no other column that could tell series apart."""
    counts = np.unique(years, return_counts=True)[1]
    if not _are_years(labels) or (np.diff(years) < 0).any() or counts.max() not in (4, 12):
        return False
    kinds = [len(set(map(str, cells))) for column, cells in enumerate(sheet.columns) if column not in used]
    return bool((counts[1:-1] == counts.max()).all()) and not any(1 < count <= counts.max() for count in kinds)


def _without_empty_ends(
    sheet: Sheet, order: np.ndarray, labels: np.ndarray, columns: Collection[int]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A download may list dates before its series begins, and after it ends."""

    def has_values(place: int) -> bool:
        return not all(is_missing(sheet.columns[column][order[place]]) for column in columns)

    first = next(filter(has_values, range(len(order))), 0)
    last = next(filter(has_values, reversed(range(len(order)))), len(order) - 1)
    if last - first == len(order) - 1:
        return order, ()
    span = f"from {labels[order[first]]} to {labels[order[last]]}"
    return order[first : last + 1], (f"{sheet.source} has values only {span}, so the history is of those periods.",)


def _require_every_row(sheet: Sheet, taken: Collection[int]) -> None:
    """Without dates, look for other signs of a period that is missing, or of a row that is no period."""
    steps = np.diff(sheet.lines)
    if len(sheet.columns) == len(taken) and (steps > 1).any() and (steps != 2).any():  # some programs double-space
        line = sheet.lines[np.argmax(steps > 1)] + 1
        remedy = "If a value is missing, fill it in. If none is, number the periods in a column 't'."
        raise InputError(f"{sheet.source}, line {line}: it is blank, and the rows have no dates. {remedy}")
    if 0 not in taken and not sheet.name(0) and all(str(cell).isdigit() for cell in sheet.columns[0]):
        steps = np.diff(sheet.columns[0].astype(float))
        if len(steps) and 0 < steps.min() < steps.max():  # as after dropna
            row = np.argmax(steps > steps.min()) + 1
            cause = f"the index jumps from {sheet.columns[0][row - 1]} to {sheet.columns[0][row]}."
            raise sheet.refusal(row, f"{cause} Fill in the missing periods, or if there are none, reset the index.")
    last = sheet.rows(np.array([0, -1]))
    if (last.labelled(TOTAL) | last.labelled(SUMMARY))[-1]:
        raise sheet.refusal(-1, "this looks like a total or an average, not a period. Remove it, or date the rows.")

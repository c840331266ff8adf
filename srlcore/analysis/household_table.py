"""What the rows and columns of a user's table of households mean. No state or mass is ignored, and no total counted."""

import difflib

import numpy as np

from srlcore.economies.base import Economy
from srlcore.runtime.cells import folded, is_missing, number
from srlcore.runtime.errors import InputError
from srlcore.runtime.spreadsheets import SUMMARY, TOTAL, Sheet

MASS_NAMES = ("mass", "weight", "share", "probability")
NOTE_NAMES = ("note", "notes", "comment", "comments", "remark", "remarks", "source")
LABEL_NAMES = ("household", "id", "quintile", "decile", "percentile")
INDEX_NAMES = ("", "index", "group", "name", "label")  # where their values repeat, they may be states
SAMPLE_NAMES = ("t", "date", "year", "quarter", "period", "wave", "country")  # each value is another distribution


def read(economy: Economy, sheet: Sheet) -> tuple[Sheet, np.ndarray, np.ndarray]:
    """The rows that are households, with their wealth and their masses."""
    column = sheet.column("wealth")
    sheet = _without_totals(sheet)
    _require_known_columns(economy, sheet)
    wealth = sheet.numbers(column, "Give a number, or remove the row if it is no household.")
    mass = _masses(sheet)
    _require_no_total(sheet, wealth, mass)
    return sheet, wealth, np.ones(len(sheet)) if mass is None else mass


def kinds(economy: Economy, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    """A number for each household and for each row of the grid, which is equal where their given states are."""
    of_households = np.zeros(len(sheet), int)
    of_rows = np.zeros(economy.cells[0], int)
    for name, by_row in economy.row_states().items():
        if (column := sheet.find(name)) is not None:
            nodes = np.unique(by_row)
            remedy = f"Use one of: {', '.join(f'{node:.5g}' for node in nodes)}."
            asked = sheet.numbers(column, remedy)
            nearest = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, asked)
            for row in np.flatnonzero(np.abs(asked - nodes[nearest]) > 0.05 * np.diff(nodes).min(initial=1.0)):
                raise sheet.refusal(row, f"{name} {asked[row]:g} is no state of this economy. {remedy}")
            of_households = of_households * len(nodes) + nearest
            of_rows = of_rows * len(nodes) + np.searchsorted(nodes, by_row)
    for row in np.flatnonzero(~np.isin(of_households, of_rows)):
        raise sheet.refusal(row, "no household of this economy has these states together. See `steady.cells`.")
    return of_households, of_rows


def _without_totals(sheet: Sheet) -> Sheet:
    """Totals and subtotals count the other rows a whole number of times. If not, they hold further households."""
    is_total = sheet.labelled(TOTAL)
    if not is_total.any():
        return sheet
    times = 1.0
    for column in sheet.find_all(MASS_NAMES)[:1]:
        masses = np.array([number(str(cell)) for cell in sheet.columns[column]])
        times = masses[is_total].sum() / (np.nansum(masses[~is_total]) or 1.0)
    if is_total.all() or abs(times - np.maximum(np.round(times), 1)) > 0.05:
        raise sheet.refusal(is_total.argmax(), "this total is not that of the other rows. Remove it, or rename it.")
    return sheet.rows(~is_total)


def _require_known_columns(economy: Economy, sheet: Sheet) -> None:
    """While a state or the mass is left out, any unknown column may be it."""
    states = list(economy.row_states())
    absent = [name for name in states if sheet.find(name) is None] + ([] if sheet.find_all(MASS_NAMES) else ["mass"])
    known = sheet.find_all(["wealth", *states, *MASS_NAMES, *NOTE_NAMES, *LABEL_NAMES])
    if sheet.find_all(["savings", *MASS_NAMES]):  # otherwise `n` or `value` may count households
        known += sheet.find_all([*economy.choices, "savings", "value"])
    for column, name in enumerate(sheet.names):
        cells = sheet.columns[column]
        if column in known or all(map(is_missing, cells)):
            continue
        if folded(name) in SAMPLE_NAMES:
            if sheet.varies(column):
                raise InputError(f"{sheet.source} has several values of '{name}'. Keep the rows of one distribution.")
        elif absent and not (folded(name) in INDEX_NAMES and _is_index(cells)):
            [likely] = difflib.get_close_matches(folded(name), absent, n=1) or [" or ".join(absent)]
            raise InputError(
                f"{sheet.source} has no column {' or '.join(map(repr, absent))}, and its column "
                f"{repr(name) if name else column + 1} is unknown. Rename it {likely} if that is what it holds. "
                "Otherwise remove it."
            )


def _is_index(cells: np.ndarray) -> bool:
    """Whether a column only tells the rows apart, by words or whole numbers."""
    texts = set(map(str, cells))
    return len(texts) == len(cells) and all(text.isdigit() or np.isnan(number(text)) for text in texts)


def _masses(sheet: Sheet) -> np.ndarray | None:
    if not (columns := sheet.find_all(MASS_NAMES)):
        return None
    mass = sheet.numbers(columns[0])
    for row in np.flatnonzero(mass < -1e-12):
        raise sheet.refusal(row, f"the mass {mass[row]:g} is negative. Give zero or more.")
    for column in columns[1:]:
        other = sheet.numbers(column)
        if not np.allclose(mass * other.sum(), other * mass.sum(), rtol=0.01, atol=0):
            names = f"'{sheet.names[columns[0]]}' and '{sheet.names[column]}'"
            raise InputError(f"{sheet.source} has different masses in {names}. Keep one of these columns.")
    return np.maximum(mass, 0.0)


def _require_no_total(sheet: Sheet, wealth: np.ndarray, mass: np.ndarray | None) -> None:
    """A first or last row may sum up the others without being labelled as their total."""
    if len(sheet) < 3:
        return
    is_summary = sheet.labelled(SUMMARY)
    for row in (len(sheet) - 1, 0):
        rest = np.arange(len(sheet)) != row
        is_sum = np.isclose(wealth[row], wealth[rest].sum(), rtol=1e-3)
        if mass is None:
            adds_up = is_sum and len(sheet) > 5 and wealth[row] > np.abs(wealth[rest]).max()
        else:
            whole = mass[rest].sum()
            is_mean = abs(wealth[row] * whole - wealth[rest] @ mass[rest]) <= 0.01 * np.abs(wealth[rest]) @ mass[rest]
            adds_up = np.isclose(mass[row], whole, rtol=0.011) and (is_sum or is_mean or _is_all(mass[row]))
            adds_up = adds_up and whole > 0 and not _is_all(mass.sum())
        if adds_up or is_summary[row]:
            remedy = "Remove it if so. If it is households, move it between other rows."
            raise sheet.refusal(row, f"this looks like the total or the average of the other rows. {remedy}")


def _is_all(mass: float) -> bool:
    return bool(np.isclose(mass, [1, 100], rtol=0.011).any())

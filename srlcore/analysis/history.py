"""A user's own series of shocks, placed on a solution's chains, and what is doubtful about that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srlcore.analysis.concerns import MAX_CLEARING_ERROR
from srlcore.analysis.simulator import Simulator
from srlcore.numerics.markov import MarkovChain
from srlcore.policies.base import ranges
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime.errors import InputError
from srlcore.runtime.spreadsheets import Sheet, sheet_of

LEAST_SMOOTH_NODES = 5  # with fewer, nothing pins a polynomial down between them
MAX_ROUNDING = 0.1  # standard deviations of the shock
RARE = 1e-5  # the chance of a value at least this extreme, below which training hardly meets it


class History(NamedTuple):
    states: np.ndarray  # (periods, shocks): the nearest nodes
    levels: np.ndarray | None = None  # the values at which the economy runs, if not those of the nodes
    dates: list[Any] | None = None
    concerns: tuple[str, ...] = ()


def read_history(simulator: Simulator, shocks: Any, rows: int | None) -> History:
    """The first `rows` of a table or a file with a column for each shock, or all."""
    economy, names = simulator.economy, list(simulator.economy.shock_chains)
    sheet = sheet_of(shocks, "shocks", names)
    columns = shock_columns(sheet, names)
    dates, placed = sheet.dates(columns), []
    for (name, chain), column in zip(economy.shock_chains.items(), columns, strict=True):
        tabulated = name in dict(economy.household_law.shocks)
        is_smooth = isinstance(simulator.policy, PolynomialTable) and chain.size >= LEAST_SMOOTH_NODES
        placed.append(place(name, chain, sheet.numbers(column)[:rows], between_nodes=is_smooth and not tabulated))
    states, levels, concerns = zip(*placed, strict=True)
    return History(
        np.stack(states, axis=1), np.stack(levels, axis=1), dates and dates[:rows], sum(concerns, _of_blanks(sheet))
    )


def _of_blanks(sheet: Sheet) -> tuple[str, ...]:
    """In a file of one column, a missing value looks like a blank row."""
    if not sheet.lines or len(sheet.columns) > 1 or not (wider := np.diff(sheet.lines) > 1).any() or wider.all():
        return ()
    line = sheet.lines[int(wider.argmax())] + 1
    return (f"Line {line} of {sheet.source} is blank, and was skipped. If a value is missing there, fill it in.",)


def shock_columns(sheet: Sheet, names: list[str]) -> list[int]:
    if sheet.names or len(names) > 1:
        return [sheet.column(name) for name in names]
    if len(sheet.columns) == 1 or (len(sheet.columns) == 2 and sheet.dates([1])):
        return [len(sheet.columns) - 1]
    raise InputError(f"{sheet.source} has several columns and no header. Add a row that names the column '{names[0]}'.")


def place(
    name: str, chain: MarkovChain, asked: np.ndarray, between_nodes: bool
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The nearest nodes, the values that will be used, and concerns."""
    low, high = chain.values.min(), chain.values.max()
    inside, order = np.clip(asked, low, high), np.argsort(chain.values)
    states = order[np.searchsorted((chain.values[order][1:] + chain.values[order][:-1]) / 2, inside)]
    used, concerns = inside if between_nodes else chain.values[states], []
    beyond = np.abs(asked - inside) > max(1e-3 * (high - low), 1e-9)  # a file may have rounded the last node
    if beyond.any():
        concerns.append(
            f"{name} is outside the trained range, {low:.5g} to {high:.5g}, in {_periods(beyond)}, reaching "
            f"{asked[np.abs(asked - inside).argmax()]:.5g}. The end of the range is used in its place. Check that it "
            f"is in the units of `simulate`, where its median is {chain.median:.5g}, or solve with larger shocks."
        )
    if (moved := np.abs(used - inside)).max() > MAX_ROUNDING * chain.sd + 1e-12:
        concerns.append(
            f"This solution knows {name} only at its {chain.size} nodes, so each value went to the nearest, which "
            f"moved it by up to {moved.max():.3g}. Give values on the nodes, or solve with more of them."
        )
    up_to = np.cumsum(chain.stationary[order])
    tail = np.minimum(up_to, 1 - up_to + chain.stationary[order])[np.argsort(order)]
    if (rare := (tail[states] < RARE) & ~beyond).any():
        concerns.append(
            f"In {_periods(rare)}, {name} is so far out that training has hardly met it. Solve with larger shocks."
        )
    return states, used, tuple(concerns)


def of_path(simulator: Simulator, path: Mapping[str, np.ndarray]) -> list[str]:
    """Concerns about where a user's shocks or first distribution have taken the economy."""
    found = []
    spans = ranges(simulator.parameters)
    for name in sorted(spans.keys() & path.keys() - simulator.economy.shock_chains.keys()):
        low, high = spans[name]
        if (outside := (path[name] < low - 1e-9) | (path[name] > high + 1e-9)).any():
            found.append(
                f"{name} is outside the trained range, {low:.5g} to {high:.5g}, in {_periods(outside)}, where the "
                "policy is extrapolated. Use milder shocks or a nearer start, or srlcore.transition."
            )
    if (missed := ~(np.abs(path["excess_demand"]) <= MAX_CLEARING_ERROR)).any():
        found.append(f"Markets do not clear in {_periods(missed)}. Use milder shocks or a nearer start.")
    return found


def _periods(which: np.ndarray) -> str:
    first = np.flatnonzero(which)[0]
    return f"period {first}" if which.sum() == 1 else f"{which.sum()} periods from period {first} on"

"""A user's own distribution of households, put on an economy's (income, wealth) grid."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from srlcore.agents.lottery import Lottery
from srlcore.analysis import household_table
from srlcore.economies.base import Economy
from srlcore.equilibrium.stationary import compiled_excess_demand
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError
from srlcore.runtime.spreadsheets import sheet_of

MAX_INCOME_GAP = 0.01


def on_grid(economy: Economy, start: Any, row_shares: np.ndarray) -> np.ndarray:
    """From masses on the grid, a steady state, or a table or file of households. Masses are scaled to sum to one.

    A state that the table leaves out is spread as in `row_shares`.
    """
    if isinstance(start, SteadyState):
        start = _relabelled(economy, start)
    if hasattr(start, "to_frame") and (start.name == "wealth" or any(start.index.names)):  # a Series
        start = start.to_frame(start.name or "mass")
    if not isinstance(start, str | os.PathLike | Mapping) and not hasattr(start, "columns"):
        return _normalised(_as_masses(economy, start), "start")
    sheet = sheet_of(start, "start", ["wealth"])
    if not sheet.names and (len(sheet), len(sheet.columns)) == economy.cells:
        masses = np.stack([sheet.numbers(column) for column in range(len(sheet.columns))], axis=1)
        return _normalised(_as_masses(economy, masses), sheet.source)
    sheet, wealth, mass = household_table.read(economy, sheet)
    grid = economy.grid
    allowed = 1e-4 * max(abs(grid.low), 1e-2)  # a file may have rounded the ends
    is_off = (wealth < grid.low - allowed) | (wealth > grid.high * 1.0001)
    for row in np.flatnonzero(is_off & (mass > 1e-10 * mass.sum())):
        remedy = "Check its units, or solve with a lower economy.borrowing_limit or a higher economy.wealth_max."
        raise sheet.refusal(row, f"wealth {wealth[row]:g} is off the grid, {grid.low:g} to {grid.high:g}. {remedy}")
    landing = Lottery.onto(grid, wealth[None]).matrix()
    kinds, row_kinds = household_table.kinds(economy, sheet)
    total = np.zeros(economy.cells)
    for kind in np.unique(kinds):
        shares = (row_kinds == kind) * (row_shares + 1e-300)
        total += np.outer(shares / shares.sum(), (mass * (kinds == kind)) @ landing)
    return _normalised(total, sheet.source)


def of_start(economy: Economy, mass: np.ndarray, row_shares: np.ndarray) -> list[str]:
    ours, usual = (float(shares @ economy.income_chain.values) for shares in (mass.sum(axis=1), row_shares))
    if not economy.markets() or abs(ours - usual) <= MAX_INCOME_GAP * abs(usual):
        return []
    return [
        f"The state `income` averages {ours:.4g} in the first period, and usually {usual:.4g}. If the economy's "
        "equations count on the usual value, as a fixed supply of labour does, goods are made or lost until it is back."
    ]


def of_wealth(economy: Economy, steady: SteadyState, held: float) -> list[str]:
    """Capital is whatever households have `held`. A bond is someone's debt, which does not change with the start."""
    usual = steady.aggregates["mean_wealth"]
    if not economy.markets() or abs(held - usual) <= 1e-3 * steady.gross_wealth(economy):
        return []
    arguments = economy, steady.choice(economy), steady["distribution"], Values(steady.group("x"))
    with float64_on_cpu():
        gaps = [compiled_excess_demand(*arguments, economy.grid.nodes[None] + shift) for shift in (0.0, 1.0)]
    if not np.array_equal(*gaps):
        return []
    return [
        f"Households begin with mean wealth {held:z.4f}, and the supply of the asset is {usual:z.4f}. Nobody in the "
        "economy pays or gets the difference. Give both the same, or let the supply move by a rule with a budget."
    ]


def _relabelled(economy: Economy, steady: Any) -> dict[str, np.ndarray]:
    """Its households, each with this economy's state of the same rank."""
    theirs, rows = steady.economy, economy.cells[0]
    if theirs.cells[0] != rows:
        raise InputError(f"start has {theirs.cells[0]} household states, and this economy {rows}. Give both the same.")
    states = {name: np.repeat(values, theirs.wealth_points) for name, values in economy.row_states().items()}
    return {**states, "wealth": theirs.cell_columns()["wealth"], "mass": steady["distribution"].ravel()}


def _as_masses(economy: Economy, start: Any) -> np.ndarray:
    try:
        mass = np.asarray(start, float)
    except (TypeError, ValueError):
        mass = np.zeros(0)
    if mass.shape not in (economy.cells, (np.prod(economy.cells),)) or not (np.isfinite(mass) & (mass > -1e-12)).all():
        raise InputError(
            f"start must be masses of shape {economy.cells}, (income, wealth), none of them negative; or a steady "
            "state; or a table or file with the columns income, wealth and mass."
        )
    return np.maximum(mass, 0.0).reshape(economy.cells)


def _normalised(mass: np.ndarray, source: str) -> np.ndarray:
    if not mass.sum() > 0:
        raise InputError(f"{source} holds no households: every mass is zero. Give some a positive mass.")
    return mass / mass.sum()

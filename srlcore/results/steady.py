"""The steady state as users get it: the equilibrium without aggregate risk, with its economy."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from srlcore.analysis import concerns
from srlcore.analysis.lifetime import steady_values
from srlcore.analysis.series import as_summary
from srlcore.analysis.statistics import By, groups_of, statistics
from srlcore.economies import BUILT_IN, dry_run
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import refreshed, unchanged
from srlcore.equilibrium import steady_state as search
from srlcore.equilibrium.grid_choice import refined
from srlcore.equilibrium.grid_error import grid_errors
from srlcore.numerics.values import Values
from srlcore.runtime import frames
from srlcore.runtime.compiling import prepare_compiler
from srlcore.runtime.devices import use_cpu_cores
from srlcore.runtime.errors import InputError
from srlcore.runtime.progress import progress

if TYPE_CHECKING:
    from srlcore.plots.drawing import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Steady(search.SteadyState):
    """What `steady_state` returns. Every shock rests at its median, and households know that it will."""

    economy: Economy = field(kw_only=True)

    def __post_init__(self) -> None:
        vars(self)["economy"] = self.settled(self.economy)

    @cached_property
    def aggregates(self) -> dict[str, float]:
        """Shocks, prices and whatever else the economy names, with mean consumption `C` and the other choices."""
        means = {name.upper(): cells for name, cells in zip(self.economy.choices, self["choices"], strict=True)}
        means = {name: np.vdot(self["distribution"], cells) for name, cells in means.items()}
        return {name: float(level) for name, level in {**means, **self.group("x")}.items()}

    @property
    def distribution(self) -> np.ndarray:
        """The mass of households in each (income, wealth) cell."""
        return self["distribution"].copy()

    @property
    def cells(self) -> "frames.Table":
        """Each cell's states, choices, savings, mass and lifetime utility."""
        columns = {**self.economy.cell_columns(), **self.choice(self.economy)}
        with unchanged(self.economy):
            columns |= {"mass": self["distribution"], "value": steady_values(self.economy, self.economy, self)[0]}
        table = frames.table({name: cells.ravel() for name, cells in columns.items()})
        return concerns.attached(table, [*concerns.of_welfare(self.economy, self), *self.concerns])

    @cached_property
    def concerns(self) -> list[str]:
        """What makes it doubtful, in plain sentences."""
        economy, top = self.economy, float(self["distribution"][:, -1].sum())
        with unchanged(economy):
            errors = grid_errors(economy, self)
        return [*concerns.of_economy(economy, self), *concerns.of_grid(economy, errors), *concerns.of_top(top)]

    def statistics(self, by: By = None) -> Any:
        """A dictionary of inequality and spending. With `by`, such as "wealth" or "income", a table of groups."""
        groups = groups_of(self.economy, by)
        choice, x = (
            Values({name: part[None] for name, part in one.items()})
            for one in (self.choice(self.economy), self.group("x"))
        )
        with unchanged(self.economy):
            measured = statistics(self.economy, groups, self["distribution"][None], choice, x)
        summary = as_summary({name: rows[0] for name, rows in measured.items()}, groups)
        return summary if isinstance(summary, dict) else concerns.attached(summary, self.concerns)

    def plot(self, kind: str = "policy") -> "Picture":
        """A matplotlib figure of the "policy" or the "distribution"."""
        from srlcore.plots import pictures

        makers = {"policy": lambda: pictures.policy(self.cells), "distribution": lambda: pictures.spread(self.cells)}
        return pictures.chosen(kind, makers)

    def __repr__(self) -> str:
        levels = ", ".join(f"{name}={level:.5g}" for name, level in self.aggregates.items())
        return f"<steady state of {self.economy.name}: {levels}>"

    def _repr_html_(self) -> str:
        return frames.html(f"Steady state of {self.economy.name}", self.aggregates, self.concerns)


def steady_state(economy: Economy) -> Steady:
    """The equilibrium without aggregate risk. It warns of any `concerns`. Its `economy` has the grid that was used."""
    economy = usable(economy)
    with progress("Steady state", at_once=True):
        economy, found = refined(economy)
        steady = Steady(found.arrays, economy=economy)
        doubts = steady.concerns
    concerns.warn(doubts)
    return steady


def usable(economy: Economy, key: str = "economy") -> Economy:
    """The argument `key` once it has been tried out, and read afresh if a value outside it has changed."""
    if not isinstance(economy, Economy):
        raise InputError(f"{key} = {economy!r}: pass an instance, such as srlcore.economies.Huggett().")
    use_cpu_cores()
    prepare_compiler()
    economy = refreshed(economy)
    if type(economy) not in BUILT_IN.values():
        dry_run(economy)
    return economy

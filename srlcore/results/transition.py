"""`transition`: the path after an unforeseen and permanent change, without aggregate risk, and who gains from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from srlcore.analysis import concerns, first_distribution, lifetime, reform_checks
from srlcore.analysis.series import as_table, columns_of, end_to_end
from srlcore.analysis.statistics import By, Groups, groups_of, statistics
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import unchanged
from srlcore.equilibrium import foresight
from srlcore.equilibrium import steady_state as search
from srlcore.equilibrium.grid_choice import on_common_grid
from srlcore.equilibrium.jacobians import BLOCK
from srlcore.equilibrium.transition import Found, PathSearch, Stretch
from srlcore.numerics.values import Values
from srlcore.results.steady import Steady, usable
from srlcore.runtime import frames
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError, require_count
from srlcore.runtime.progress import progress

if TYPE_CHECKING:
    from srlcore.plots.drawing import Picture

MAX_PERIODS = 2000
LEAST_GAIN = 1e-7  # a smaller one is rounding


@dataclass(frozen=True, eq=False)
class Transition:
    """What `transition` returns: the path between the steady states `before` and `after`, and who gains on it.

    The change is announced, and takes effect, at t = 0. Gains are shares of consumption in every period.
    """

    before: Steady
    after: Steady
    periods: int
    concerns: list[str]
    _stretches: list[Stretch] = field(repr=False)
    _gains: np.ndarray = field(repr=False)

    @cached_property
    def path(self) -> "frames.Table":
        """The aggregates and statistics of each period, in levels."""
        return self._table(Groups())

    @property
    def welfare(self) -> "frames.Table":
        """Each cell's states before the change, its `mass` at t = 0 and its `gain`."""
        columns = {**self.before.economy.cell_columns(), "mass": self._mass.ravel(), "gain": self._gains.ravel()}
        return concerns.attached(frames.table(columns), self.concerns)

    @property
    def mean_gain(self) -> float:
        """The mean of the gains, with every household weighted equally."""
        return float(np.vdot(self._mass, self._gains))

    @property
    def share_gaining(self) -> float:
        """The share of households who are better off."""
        return float(np.vdot(self._mass, self._gains > LEAST_GAIN))

    def welfare_by(self, by: By = "wealth") -> "frames.Table":
        """The mean gain and the share who gain, in each group as it stands at t = 0."""
        groups = groups_of(self.before.economy, "wealth" if by is None else by)
        cells = {"gain": self._gains, "share_gaining": self._gains > LEAST_GAIN}
        means = lifetime.by_group(groups.split(self._mass[None])[0], groups.labels, **cells)
        return concerns.attached(frames.table(means), self.concerns)

    def path_by(self, by: By = "wealth") -> "frames.Table":
        """The path with a row for each period and group."""
        return self._table(groups_of(self.after.economy, by))

    def plot(self, kind: str = "path", columns: list[str] | None = None) -> "Picture":
        """A matplotlib figure of the "path" of any `columns`, the "welfare" gains, the "policy" or "distribution"."""
        from srlcore.plots import pictures

        ends = {"before": self.before, "after": self.after}
        makers = {
            "path": lambda: pictures.paths(self.path, columns, self.before.statistics() | self.before.aggregates),
            "welfare": lambda: pictures.welfare(self.welfare, self.welfare_by()),
            "policy": lambda: [one for name, end in ends.items() for one in pictures.policy(end.cells, f", {name}")],
            "distribution": lambda: pictures.spreads({name: end.cells for name, end in ends.items()}),
        }
        return pictures.chosen(kind, makers)

    @property
    def _mass(self) -> np.ndarray:
        return self._stretches[0].mass[0]

    def _table(self, groups: Groups) -> "frames.Table":
        economy, parts = self.after.economy, []
        with unchanged(economy):
            for mass, plan, _, held in self._stretches[: 1 + math.ceil((self.periods - 1) / BLOCK)]:
                measured = statistics(economy, groups, mass, plan.choice, plan.x, None if held is None else held[0])
                parts.append(columns_of(economy, _aggregates(economy, mass, plan, held), measured))
        columns = {name: rows[: self.periods] for name, rows in end_to_end(parts).items()}
        return concerns.attached(as_table(columns, groups), self.concerns)

    def _repr_html_(self) -> str:
        old, new = self.before.aggregates, self.after.aggregates
        moved = {
            name: f"{old[name]:.5g} to {new[name]:.5g}"
            for name in old
            if abs(new.get(name, old[name]) - old[name]) > 1e-9
        }
        gains = {"mean_gain": self.mean_gain, "share_gaining": self.share_gaining}
        return frames.html(f"Transition of {self.before.economy.name}", {**gains, **moved}, self.concerns)


def transition(before: Economy, after: Economy | None = None, periods: int = 200, start: Any = None) -> Transition:
    """The perfect-foresight path from the steady state of `before` to that of `after`. It warns of any `concerns`.

    `start` is a first distribution in place of the steady state's, as in `Solution.simulate`. Gains are measured
    against life under `before` from the same start, or without an `after`, against its steady state. The path has no
    aggregate risk, so a change to that alone is refused.
    """
    require_count("periods", periods, 1, MAX_PERIODS)
    if after is None and start is None:
        raise InputError("Nothing changes. Pass a second economy, such as before.replace(beta=0.95), or a start.")
    before = usable(before, "before")
    after = before if after is None else usable(after, "after")
    reform_checks.require_same_households(before, after)
    before, after = on_common_grid(before, after)
    shares = before.income_chain.stationary
    mass = None if start is None else first_distribution.on_grid(before, start, shares)
    with progress("Transition", at_once=True) as tell, unchanged(before), unchanged(after):
        old, new = (Steady(search.steady_state(one).arrays, economy=one) for one in (before, after))
        of_risk = reform_checks.of_risk(before, after, old, new, has_start=mass is not None)
        stocks = np.array([old.aggregates[name] for name in before.aggregate_state_guesses()], float)
        first = foresight.Holdings(old["distribution"] if mass is None else mass, stocks)
        reform_checks.require_same_types(after, first.mass)

        def path_to(end: Steady) -> Found:
            found = PathSearch(end.economy, end, first, before.grid.nodes).solve(periods, tell)
            reform_checks.require_equilibrium(end.economy, found)
            return found

        found = path_to(new)
        unchanged_path = path_to(old).stretches if mass is not None and after != before else []
        baseline = _values(before, old, unchanged_path, lifetime.FACTORS)
        equivalent, [values] = lifetime.Equivalent(before.sigma, baseline), _values(before, new, found.stretches)
        opening = _aggregates(after, first.mass[None], found.stretches[0].plan, found.stretches[0].held)
        doubts = [*old.concerns, *new.concerns, *reform_checks.of_reform(before, after, new, found, opening)]
        doubts += concerns.of_welfare(before, old) + concerns.of_welfare(after, new)
        doubts += of_risk + equivalent.concerns(values, first.mass)
        if mass is not None:
            doubts = [*first_distribution.of_wealth(before, old, opening.mean_wealth[0]), *doubts]
    result = Transition(old, new, periods, list(dict.fromkeys(doubts)), found.stretches, equivalent.gain(values))
    concerns.warn(result.concerns)
    return result


def _values(
    judge: Economy, end: Steady, stretches: list[Stretch], factors: np.ndarray = lifetime.UNSCALED
) -> np.ndarray:
    """Of living through these periods and then in the steady state `end`, by the preferences of `judge`."""
    economy, values = end.economy, lifetime.steady_values(judge, end.economy, end, factors)
    step = judge.household_law.steady_discount[:, None] * economy.income_chain.transition
    for mass, plan, _, _ in reversed(stretches):
        for t in reversed(range(len(mass))):
            choice, x = (Values({name: rows[t] for name, rows in part.items()}) for part in (plan.choice, plan.x))
            values = lifetime.step_back(economy, lifetime.utilities(judge, choice, x, factors), choice, step, values)
    return values


def _aggregates(economy: Economy, mass: np.ndarray, plan: foresight.PlannedPeriod, held: np.ndarray | None) -> Values:
    with float64_on_cpu():
        return jax.device_get(_outcomes(economy, mass, plan, held))


_outcomes = jax.jit(jax.vmap(foresight.outcomes, (None, 0, 0, None)))

"""A trained policy, with what it takes to simulate it, judge it and keep it."""

import os
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from srlcore.analysis import accuracy, concerns, responses, welfare
from srlcore.analysis.accuracy import ACCURACY_PERIODS
from srlcore.analysis.cycle_cost import CycleCost, cycle_cost
from srlcore.analysis.panel import panel
from srlcore.analysis.policy_values import policy_values
from srlcore.analysis.simulation import Simulation
from srlcore.analysis.simulator import Simulator
from srlcore.analysis.statistics import By, Groups, groups_of
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import unchanged
from srlcore.methods.base import Method
from srlcore.results import catalog
from srlcore.results.steady import Steady
from srlcore.runtime import frames
from srlcore.runtime.compiling import prepare_compiler
from srlcore.runtime.errors import MAX_SEED, InputError, require_count
from srlcore.storage import bundling, formats, migrations
from srlcore.storage.description import runs_stored_code
from srlcore.storage.trust import admitted

if TYPE_CHECKING:
    from srlcore.plots.drawing import Picture

MAX_KEPT_PERIODS = 20_000  # where every period's distribution is held in memory
MAX_PANEL_ROWS = 20_000_000
HEADLINES = ("recipe", "seed", "converged", "epochs", "seconds", "euler_error", "clearing_error")


@dataclass(frozen=True, eq=False)
class Solution:
    """A trained policy for an economy, as `solve` and `load` return it.

    `summary` is a dictionary with `concerns`, `converged`, `epochs` and the measures of `accuracy`. Its `seconds` are
    those of training and compiling, `epoch_seconds` those of the median epoch, and `device` is what it trained on.
    `history` is a table with a row for each epoch. Its `objective` is mean lifetime utility, which published SPG scales
    by 1 - beta, as its authors do. `steady` is the economy's steady state.
    """

    economy: Economy
    method: Method
    summary: dict[str, Any]
    history: "frames.Table" = field(repr=False)
    parameters: dict[str, np.ndarray] = field(repr=False)
    steady: Steady = field(repr=False)

    @cached_property
    def simulator(self) -> Simulator:
        prepare_compiler()  # a solution may have been sent from another process
        return Simulator(self.economy, self.method.policy(self.economy), self.parameters, self.steady)

    def policy(self, distribution: np.ndarray | None = None, **aggregates: float) -> "frames.Table":
        """Choices and savings in each (income, wealth) cell, for example `policy(z=1.02, q=0.98)`.

        A shock goes to its nearest node, or its median if left out. Prices left out clear the markets at
        `distribution`, by default the steady state's.
        """
        with unchanged(self.economy):
            return policy_values(self.simulator, aggregates, distribution)

    def simulate(
        self,
        periods: int | None = None,
        seed: int = 0,
        burn_in: int | None = None,
        *,
        statistics: bool = False,
        by: By = None,
        shocks: Any = None,
        start: Any = None,
    ) -> "frames.Table":
        """The aggregates of 5,000 periods, after a `burn_in` of 200 from the steady state's distribution.

        The columns are `t`, `z`, `C`, `excess_demand` and every aggregate that the economy names, such as `r` or `K`.
        `K` is the capital that is used in production at t.

        A seed gives the same shocks under every solution of an economy. `statistics` adds inequality and spending,
        and `by` gives them for each group. `shocks` is your own history, a table or a file with a column for each
        shock, and `start` your own first distribution. With either there is no burn-in, unless you ask for one.
        """
        groups = self._groups(statistics, by)
        with unchanged(self.economy):
            return Simulation.of(self.simulator, periods, seed, burn_in, shocks, start).table(groups)

    def statistics(self, by: By = None, periods: int = 5000, seed: int = 0) -> Any:
        """A dictionary of inequality and spending, averaged over a simulation. With `by`, a table of groups."""
        groups = groups_of(self.economy, by)
        with unchanged(self.economy):
            return Simulation.of(self.simulator, periods, seed).mean_statistics(groups)

    def panel(
        self,
        households: int = 1000,
        periods: int | None = None,
        seed: int = 0,
        *,
        shocks: Any = None,
        start: Any = None,
    ) -> "frames.Table":
        """A row for each household and period, by default 200. They live through `simulate` with the same arguments."""
        require_count("households", households, 1, MAX_PANEL_ROWS)
        periods = 200 if periods is None and shocks is None else periods
        with unchanged(self.economy):
            simulation = Simulation.of(self.simulator, periods, seed, None, shocks, start)
            if households * simulation.periods > MAX_PANEL_ROWS:
                raise InputError(f"households times periods is over {MAX_PANEL_ROWS:,}. Lower one of them.")
            table = panel(self.economy, simulation.chunks(), households, np.random.default_rng([seed, 1]))
        return concerns.attached(table, simulation.concerns)

    def impulse_response(
        self,
        shock: str = "z",
        size: float | None = None,
        periods: int = 40,
        draws: int = 200,
        seed: int = 0,
        *,
        statistics: bool = False,
        by: By = None,
        given: Any = None,
    ) -> "frames.Table":
        """Each aggregate's expected change, in its own units, when `shock` rises by `size` at t = 0.

        `size` is by default the standard deviation of the shock's innovation. The expectation is over `draws` starting
        points from the ergodic distribution, and over future shocks. `given` narrows the starting points: to those
        with these shocks at t = 0, as in {"z": 0.97}, or with this history of shocks up to then.
        """
        require_count("periods", periods, 1, MAX_KEPT_PERIODS)
        require_count("draws", draws, 1, MAX_KEPT_PERIODS // responses.DRAW_SPACING)
        require_count("seed", seed, 0, MAX_SEED)
        groups = self._groups(statistics, by)
        with unchanged(self.economy):
            return responses.impulse_response(self.simulator, shock, size, periods, draws, seed, groups, given)

    def cycle_cost(self, stretches: int = 40, seed: int = 0) -> CycleCost:
        """The share of consumption that each cell would give up to live in the steady state: `.cells` and `.mean`.

        It simulates twice `stretches` spells, each so long that discounting leaves 2% to the time after it.
        """
        require_count("stretches", stretches, 4 * len(self.economy.shock_chains) + 6, 2000)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            cost = cycle_cost(self.simulator, stretches, seed, self.summary["concerns"])
        concerns.warn(cost.concerns)
        return cost

    def plot(self, kind: str = "policy", columns: list[str] | None = None, **options: Any) -> "Picture":
        """A matplotlib figure of the "policy", "path", "distribution", "responses" or "training".

        `columns` chooses the series of a path or of responses. `options` go to `policy`, `simulate` or
        `impulse_response`.
        """
        from srlcore.plots import pictures

        return pictures.of_solution(self, kind, columns, options)

    def mean_cells(self, periods: int = 2000, seed: int = 0) -> "frames.Table":
        """Each cell's states, and its mean `mass` over a simulation."""
        with unchanged(self.economy):
            simulation = Simulation.of(self.simulator, periods, seed)
            total = sum(np.sum(chunk.position.distribution, axis=0) for chunk in simulation.chunks())
        return frames.table({**self.economy.cell_columns(), "mass": np.ravel(total) / simulation.periods})

    def accuracy(self, periods: int = ACCURACY_PERIODS, seed: int = 0) -> dict[str, float]:
        """Euler errors, clearing errors and the strain on the grids, along a simulation. Warns where they matter."""
        require_count("periods", periods, 1, MAX_KEPT_PERIODS)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            measures = accuracy.accuracy(self.simulator, periods, seed)
        concerns.warn(concerns.of_measures(self.economy, measures))
        return measures

    def welfare_gain(self, paths: int = 24, seed: int = 0) -> float:
        """The share of consumption that one household would gain by best-responding to the simulated prices."""
        return self.welfare_estimate(paths, seed).mean

    def welfare_estimate(self, paths: int = 24, seed: int = 0) -> welfare.Gain:
        """The `welfare_gain`, as its signed `mean` and its `standard_error`."""
        require_count("paths", paths, 2, 100)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            return welfare.welfare_gain(self.simulator, paths, seed)

    def save(self, directory: str | os.PathLike, bundle: bool = False) -> None:
        """Write solution.json, arrays.npz, summary.json and history.csv. They replace an earlier solution's only.

        Of your own economy they hold the source, and the checksums of the modules and data files that it uses.
        `bundle` puts those files in too, and lists them.
        """
        economy = bundling.for_saving(catalog.describe_economy(self.economy), Path(directory), bundle)
        formats.write_solution(Path(directory), as_stored(self, economy))
        for line in bundling.listing(economy) if bundle or bundling.holds_contents(economy) else ():
            print(line)

    def _groups(self, statistics: bool, by: By) -> Groups | None:
        return groups_of(self.economy, by) if statistics or by is not None else None

    def _repr_html_(self) -> str:
        facts = {name: self.summary[name] for name in HEADLINES if name in self.summary}
        return frames.html(f"{self.economy.name} solved by {self.method.name}", facts, self.summary["concerns"])


def as_stored(solution: Solution, economy: dict[str, Any]) -> formats.Stored:
    """Return what is written of a solution, given as much of its economy's description as may be."""
    description = {"economy": economy, "method": {"name": solution.method.name, "settings": solution.method.settings()}}
    groups = {"policy": solution.parameters, "steady": dict(solution.steady.arrays)}
    return formats.Stored(description, solution.summary, solution.history, groups)


def load(directory: str | os.PathLike, economy: type[Economy] | None = None, *, trust: bool = False) -> Solution:
    """Open a saved solution. One of a user's own economy holds that economy's source.

    The source runs only if you saved the solution, if it matches your own file, or with `trust`. Pass the class as
    `economy` to use that instead, and nothing stored runs. A class defined in a notebook or a script needs this.
    """
    prepare_compiler()
    stored = formats.read_solution(Path(directory))
    saved_economy, method = stored.description["economy"], stored.description["method"]
    if not isinstance(trust, bool):  # the text "no" would count as true
        raise InputError(f"trust = {trust!r}: give True or False.")
    with formats.damage_reported(Path(directory)):
        if economy is None and runs_stored_code(saved_economy):
            saved_economy = admitted(stored, Path(directory), trust)
    restored = catalog.restore_economy(saved_economy, economy)
    steady = Steady(stored.groups["steady"], economy=restored)
    summary = migrations.with_concerns(stored.summary, partial(concerns.of_solution, restored, steady))
    trained_by = catalog.make_method(
        method["name"], migrations.method_settings(method["name"], method["settings"], restored)
    )
    return Solution(restored, trained_by, summary, stored.history, stored.groups["policy"], steady)

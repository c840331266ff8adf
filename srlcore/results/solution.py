"""A trained policy, with what it takes to simulate it, judge it and keep it."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from srlcore.analysis import accuracy, concerns, responses, welfare
from srlcore.analysis.accuracy import ACCURACY_PERIODS
from srlcore.analysis.cycle_cost import CycleCost, cycle_cost
from srlcore.analysis.impulses import Impulse
from srlcore.analysis.panel import panel
from srlcore.analysis.policy_values import policy_values
from srlcore.analysis.simulation import Simulation
from srlcore.analysis.simulator import Simulator
from srlcore.analysis.statistics import By, Groups, groups_of
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import unchanged
from srlcore.methods.base import Method
from srlcore.results import catalog
from srlcore.results.linear import Linear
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
MAX_DRAWS = 100_000
HEADLINES = ("recipe", "seed", "converged", "epochs", "seconds", "euler_error", "clearing_error")


@dataclass(frozen=True, eq=False)
class Solution:
    """A trained policy for an economy, as `solve` and `load` return it.

    `summary` is a dictionary with `concerns`, `converged`, `epochs` and the measures of `accuracy`. Its `seconds` are
    those of training and compiling, `epoch_seconds` those of the median epoch, and `device` is what it trained on.
    `history` is a table with a row for each epoch. Its `objective` is mean lifetime utility, which published SPG scales
    by 1 - beta, as its authors do. `steady` is the economy's steady state.

    Whatever you ask of it repeats its `concerns`, as one warning for each line of your program that asks. A table has
    them in `attrs["concerns"]`, after any of its own.
    """

    economy: Economy
    method: Method
    summary: dict[str, Any]
    history: "frames.Table" = field(repr=False)
    parameters: dict[str, np.ndarray] = field(repr=False)
    steady: Steady = field(repr=False)
    _told: set[tuple[str, int]] = field(default_factory=set, init=False, repr=False)  # lines that had the concerns

    @cached_property
    def simulator(self) -> Simulator:
        prepare_compiler()  # a solution may have been sent from another process
        return Simulator(self.economy, self.method.policy(self.economy), self.parameters, self.steady)

    def policy(self, distribution: np.ndarray | None = None, **aggregates: float) -> "frames.Table":
        """Choices and savings in each (income, wealth) cell, for example `policy(z=1.02, q=0.98)`.

        A shock that is left out is at its median. Prices left out clear the markets at `distribution`, by default the
        steady state's. An aggregate that follows from a price moves that price, as `r` does `q`.
        """
        with self._asked():
            return self._answer(*policy_values(self.simulator, aggregates, distribution))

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
        with self._asked():
            simulation = Simulation.of(self.simulator, periods, seed, burn_in, shocks, start)
            return self._answer(simulation.table(groups), simulation.concerns)

    def statistics(self, by: By = None, periods: int = 5000, seed: int = 0) -> Any:
        """A dictionary of inequality and spending, averaged over a simulation. With `by`, a table of groups."""
        groups = groups_of(self.economy, by)
        with self._asked():
            means = Simulation.of(self.simulator, periods, seed).mean_statistics(groups)
        return self._answer(means) if groups.labels else means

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
        with self._asked():
            simulation = Simulation.of(self.simulator, periods, seed, None, shocks, start)
            if households * simulation.periods > MAX_PANEL_ROWS:
                raise InputError(f"households times periods is over {MAX_PANEL_ROWS:,}. Lower one of them.")
            table = panel(simulation, households, np.random.default_rng([seed, 1]))
        return self._answer(table, simulation.concerns)

    def impulse_response(
        self,
        shock: str = "z",
        size: float | None = None,
        periods: int = 40,
        draws: int | None = None,
        seed: int = 0,
        *,
        statistics: bool = False,
        by: By = None,
        given: Any = None,
        linear: bool = False,
    ) -> "frames.Table":
        """Each aggregate's expected change, in its own units, when `shock` rises by `size` at t = 0.

        `size` is by default the standard deviation of the shock's innovation. The expectation is over starting points
        from the ergodic distribution, and over future shocks. `given` narrows the starting points: to those with these
        shocks at t = 0, as in {"z": 0.97}, or with this history of shocks up to then.

        Each column has its standard error in another, such as `C_se`. Unless you set `draws`, it draws until the
        responses are within 1% of their peaks, and names in a concern any that are not. `linear` adds the response
        of the linearised economy, in columns such as `C_linear`.
        """
        require_count("periods", periods, 1, responses.MAX_PERIODS)
        require_count("draws", 1 if draws is None else draws, 1, MAX_DRAWS)
        require_count("seed", seed, 0, MAX_SEED)
        groups = self._groups(statistics, by)
        with self._asked():
            impulse = Impulse.of(self.simulator, shock, size, given)
            beside: Any = Linear(self.steady).impulse_response(shock, impulse.size, periods) if linear else {}
            table, doubts = responses.impulse_response(impulse, periods, draws, seed, groups)
            for name in [name for name in beside if name + responses.ERROR_SUFFIX in table]:
                table[name + responses.LINEAR_SUFFIX] = np.asarray(beside[name])[table["t"]]
            return self._answer(table, doubts)

    def cycle_cost(self, stretches: int | None = None, seed: int = 0) -> CycleCost:
        """The share of consumption that each cell would give up to live in the steady state: `.cells` and `.mean`.

        It simulates twice `stretches` spells, each so long that discounting leaves 2% to the time after it. By
        default `stretches` is 40, or 8 for each shock if that is more.
        """
        shocks = len(self.simulator.law.columns)
        stretches = max(40, 8 * shocks) if stretches is None else stretches
        require_count("stretches", stretches, 4 * shocks + 6, 2000)
        require_count("seed", seed, 0, MAX_SEED)
        with self._asked():
            cost = cycle_cost(self.simulator, stretches, seed)
        return replace(cost, concerns=self._answer(cost.cells, cost.concerns).attrs["concerns"])

    def plot(self, kind: str = "policy", columns: list[str] | None = None, **options: Any) -> "Picture":
        """A matplotlib figure of the "policy", "path", "distribution", "responses" or "training".

        `columns` chooses the series of a path or of responses. `options` go to `policy`, `simulate` or
        `impulse_response`.
        """
        from srlcore.plots import pictures

        with self._asked():
            return pictures.of_solution(self, kind, columns, options)

    def mean_cells(self, periods: int = 2000, seed: int = 0) -> "frames.Table":
        """Each cell's states, and its mean `mass` over a simulation."""
        with self._asked():
            simulation = Simulation.of(self.simulator, periods, seed)
            total = sum(np.sum(chunk.position.distribution, axis=0) for chunk in simulation.chunks())
        return self._answer(frames.table({**self.economy.cell_columns(), "mass": np.ravel(total) / simulation.periods}))

    def accuracy(self, periods: int = ACCURACY_PERIODS, seed: int = 0) -> dict[str, float]:
        """Euler errors, clearing errors and the strain on the grids, along a simulation. Warns where they matter."""
        require_count("periods", periods, 1, MAX_KEPT_PERIODS)
        require_count("seed", seed, 0, MAX_SEED)
        with self._asked():
            measures = accuracy.accuracy(self.simulator, periods, seed)
        concerns.warn(concerns.of_measures(self.economy, measures, self.method.name))
        return measures

    def welfare_gain(self, paths: int = 24, seed: int = 0) -> float:
        """The share of consumption that one household would gain by best-responding to the simulated prices.

        It is NaN, with a warning, where the search for that response fails.
        """
        return self.welfare_estimate(paths, seed).mean

    def welfare_estimate(self, paths: int = 24, seed: int = 0) -> welfare.Gain:
        """The `welfare_gain`, as its signed `mean` and its `standard_error`."""
        require_count("paths", paths, 2, 100)
        require_count("seed", seed, 0, MAX_SEED)
        with self._asked():
            gain, doubts = welfare.welfare_gain(self.simulator, paths, seed)
        concerns.warn(doubts)
        return gain

    def save(self, directory: str | os.PathLike, bundle: bool = False) -> None:
        """Write solution.json, arrays.npz, summary.json and history.csv. They replace an earlier solution's only.

        Of your own economy they hold the source, and the checksums of the modules and data files that it uses.
        `bundle` puts those files in too, and lists them.
        """
        economy = bundling.for_saving(catalog.describe_economy(self.economy), Path(directory), bundle)
        formats.write_solution(Path(directory), as_stored(self, economy))
        for line in bundling.listing(economy) if bundle or bundling.holds_contents(economy) else ():
            print(line)

    @contextlib.contextmanager
    def _asked(self) -> Iterator[None]:
        """Surround the work on any question. One that is refused does not repeat the concerns."""
        with unchanged(self.economy):
            yield
        concerns.repeat(self.summary["concerns"], self._told)

    def _answer(self, table: "frames.Table", doubts: Sequence[str] = ()) -> "frames.Table":
        """Return the table with its own `doubts`, of which it warns, and the solution's concerns."""
        concerns.warn(doubts)
        return concerns.attached(table, [*doubts, *self.summary["concerns"]])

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
    concerns.repeat(summary["concerns"], set())
    return Solution(restored, trained_by, summary, stored.history, stored.groups["policy"], steady)

"""One simulation as a user asks for it: with drawn shocks or their own, from the steady state or their own start."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from srlcore.analysis import first_distribution, history
from srlcore.analysis.series import as_summary, as_table, end_to_end, require_room
from srlcore.analysis.simulator import BURN_IN, Periods, Simulator
from srlcore.analysis.statistics import Groups, statistics
from srlcore.equilibrium.law_of_motion import AggregateState, Forecasts
from srlcore.runtime import frames
from srlcore.runtime.errors import MAX_SEED, InputError, require_count
from srlcore.runtime.progress import progress

USUAL_PERIODS, MAX_PERIODS = 5000, 10_000_000
MAX_TABLE_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    simulator: Simulator
    shocks: history.History
    start: AggregateState
    burn_in: int
    is_users: bool  # whether the shocks or the start are
    concerns: list[str]  # complete once `chunks` has run out

    @classmethod
    def of(
        cls,
        simulator: Simulator,
        periods: int | None,
        seed: int,
        burn_in: int | None = None,
        shocks: Any = None,
        start: Any = None,
    ) -> Self:
        """With the user's `shocks`, the burn-in takes their first rows."""
        economy, is_users = simulator.economy, shocks is not None or start is not None
        burn_in = (0 if is_users else BURN_IN) if burn_in is None else burn_in
        require_count("periods", USUAL_PERIODS if periods is None else periods, 1, MAX_PERIODS)
        require_count("burn_in", burn_in, 0, MAX_PERIODS)
        require_count("seed", seed, 0, MAX_SEED)
        if shocks is None:
            path = history.History(
                simulator.shock_states(burn_in + (periods or USUAL_PERIODS), np.random.default_rng(seed))
            )
        else:
            path = history.read_history(simulator, shocks, None if periods is None else burn_in + periods)
            if (needed := burn_in + (periods or 1)) > len(path.states):
                raise InputError(
                    f"periods and burn_in need {needed} rows of shocks, and there are {len(path.states)}. Lower them."
                )
        doubts, mass = list(path.concerns), None
        if start is not None:
            shares = simulator.row_shares(path.states[0])
            mass = first_distribution.on_grid(economy, start, shares)
            doubts += first_distribution.of_start(economy, mass, shares)
            doubts += first_distribution.of_wealth(economy, simulator.steady, mass.sum(axis=0) @ economy.grid.nodes)
        return cls(simulator, path, simulator.opening(path.states[0], mass), burn_in, is_users, doubts)

    @property
    def periods(self) -> int:
        return len(self.shocks.states) - self.burn_in

    def chunks(self) -> Iterator[Periods]:
        """The periods after the burn-in."""
        simulator, elapsed, watched, excesses = self.simulator, 0, [], []
        with progress("Simulating") as tell:
            for chunk in simulator.chunks(self.shocks.states, self.start, levels=self.shocks.levels):
                skipped, elapsed = max(self.burn_in - elapsed, 0), elapsed + len(chunk.choice.c)
                tell(f"period {elapsed:,} of {len(self.shocks.states):,}")
                if self.is_users:
                    watched.append(simulator.series([chunk]))
                if elapsed > self.burn_in:
                    excesses.append(np.array(chunk.outcomes.excess_demand[skipped:]))
                    yield chunk.pick(slice(skipped, None))
        if watched:
            self.concerns.extend(history.of_path(simulator, end_to_end(watched)))
        elif isinstance(simulator.policy, Forecasts):  # its periods are solved exactly, if they have a solution
            remedy = "The shocks are then so far out that they may leave no equilibrium."
            self.concerns.extend(history.of_clearing(np.concatenate(excesses), remedy))

    def table(self, groups: Groups | None) -> "frames.Table":
        dates = self.shocks.dates and self.shocks.dates[self.burn_in :]
        require_room(self.simulator.steady.aggregates, self.periods, groups, MAX_TABLE_ENTRIES)
        return as_table(self.simulator.series(self.chunks(), groups), groups, dates)

    def mean_statistics(self, groups: Groups) -> Any:
        totals: dict[str, Any] = {}
        for position, x, choice, _ in self.chunks():
            measured = statistics(self.simulator.economy, groups, position.distribution, choice, x)
            totals = {name: totals.get(name, 0.0) + rows.sum(axis=0) for name, rows in measured.items()}
        return as_summary({name: total / self.periods for name, total in totals.items()}, groups)

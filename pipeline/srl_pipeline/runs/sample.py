"""The one simulation of a solution on which its numbers and tables are measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from srlcore.analysis.policy_values import policy_values
from srlcore.analysis.series import end_to_end
from srlcore.analysis.simulator import BURN_IN, CHUNK
from srlcore.analysis.statistics import Groups, statistics
from srlcore.economies.outside_values import unchanged
from srlcore.results.solution import Solution

SHOCK_SEED = 1
MOMENT_PERIODS = 2000


@dataclass(frozen=True)
class Sample:
    """A solution, its aggregates from the steady state's distribution onwards, and its mean distribution."""

    solution: Solution
    series: pd.DataFrame
    distribution: np.ndarray
    statistics: pd.DataFrame  # those that are defined, in each period after the burn-in

    @property
    def settled(self) -> pd.DataFrame:
        return self.series.iloc[BURN_IN:]

    def shock_node(self, shock: str, sds: float) -> float:
        """The node nearest to so many standard deviations from the median."""
        economy = self.solution.economy
        chances, levels = economy.shock_chains[economy.shock_law.columns[shock]].stationary, economy.shock_levels[shock]
        sd = np.sqrt(chances @ (levels - chances @ levels) ** 2)
        return float(levels[np.abs(levels - economy.resting_shocks[shock] - sds * sd).argmin()])

    def first_shock_at(self, sds: Sequence[float]) -> list[dict[str, float]]:
        shock = next(iter(self.solution.simulator.law.columns))
        return [{shock: node} for node in dict.fromkeys(self.shock_node(shock, sd) for sd in sds)]

    def choices(self, **aggregates: float) -> pd.DataFrame:
        economy = self.solution.economy
        columns = [*economy.cell_columns(), *economy.choices, "savings"]
        return self.policy(aggregates)[columns].assign(mass=self.distribution.ravel())

    def policy(self, aggregates: dict[str, float]) -> pd.DataFrame:
        """A schedule runs past the prices that were trained on, which is no concern of the run's."""
        with unchanged(self.solution.economy):
            return policy_values(self.solution.simulator, aggregates)[0]


def draw_sample(solution: Solution) -> Sample:
    economy, simulator = solution.economy, solution.simulator
    states = simulator.shock_states(BURN_IN + MOMENT_PERIODS, np.random.default_rng(SHOCK_SEED))
    parts, measured = [], []
    mass = np.zeros(economy.cells)
    with unchanged(economy):
        for number, periods in enumerate(simulator.chunks(states)):
            parts.append(simulator.series([periods]))
            position, x, choice, _ = periods.pick(slice(max(BURN_IN - number * CHUNK, 0), None))
            if len(choice.c):
                mass += np.sum(position.distribution, axis=0)
                measured.append(statistics(economy, Groups(), position.distribution, choice, x))
    series = pd.DataFrame(end_to_end(parts)).rename_axis("t")
    if "z" not in solution.steady.aggregates:
        del series["z"]
    defined = {name: rows[:, 0] for name, rows in end_to_end(measured).items() if np.isfinite(rows).all()}
    return Sample(solution, series, mass / MOMENT_PERIODS, pd.DataFrame(defined))

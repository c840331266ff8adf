"""The paper's experiment: learn until the cross-section settles, then compare the three methods on it."""

import math
import warnings
from typing import Annotated, ClassVar

import jax
import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from srlcore.fast_aggregation.belief_basis import BELIEFS, OBSERVABLES, belief_policy
from srlcore.fast_aggregation.comparison import MIN_SAMPLES, BasisName, Comparison
from srlcore.fast_aggregation.economy import LocallyRationalEconomy
from srlcore.fast_aggregation.equilibrium import RATE_POINTS, labour_policy
from srlcore.fast_aggregation.learning import BELIEF_COLUMNS, initial_population, pool, simulate
from srlcore.fast_aggregation.stationary import stationary_equilibrium
from srlcore.runtime.devices import full_precision
from srlcore.runtime.errors import AccuracyWarning, InputError
from srlcore.runtime.experiment import Experiment, Outcome
from srlcore.runtime.ranges import between

MAX_COEFFICIENTS = 20_000_000
CLEARING_WARNING = 0.01
RECORDED_PERIODS = 500


class FastAggregation(Experiment, LocallyRationalEconomy):
    """Evans and Nikolaishvili's three ways to clear markets, timed and compared on one population.

    The economy's parameters are keys of the experiment too.
    """

    name: ClassVar[str] = "fast_aggregation"

    agents: Annotated[int, between(100, 10_000_000)] = 100_000
    learning_agents: Annotated[int, between(100, 10_000_000)] = 2_000
    learning_periods: Annotated[int, between(2, 1_000_000)] = 1_500
    branching_periods: Annotated[int, between(0, 1_000_000)] = 5
    basis: BasisName = "outlook"  # of the comparison. The paper's is `beliefs`; learning always uses the outlook
    belief_points: Annotated[int, between(2, 10)] = 3
    observable_points: Annotated[int, between(2, 10)] = 3
    asset_points: Annotated[int, between(2, 2_000)] = 80
    outlook_points: Annotated[int, between(2, 200)] = 15
    outlook_range: Annotated[float, between(0.001, 5)] = 0.3
    wage_points: Annotated[int, between(2, 30)] = 6
    wage_range: Annotated[float, between(0.01, 0.5)] = 0.2
    schedule_points: Annotated[int, between(2, 10_000)] = 17
    timing_samples: Annotated[int, between(1, 1_000_000)] = 1_000
    timing_seconds: NonNegativeFloat = 0.05

    def check_values(self) -> None:
        super().check_values()
        for basis in ("outlook", self.basis):
            own = "outlook_points" if basis == "outlook" else "belief_points, observable_points"
            self.require(
                "asset_points",
                self._coefficients(basis) <= MAX_COEFFICIENTS,
                f"the policy would have {self._coefficients(basis):,} coefficients, over the limit of "
                f"{MAX_COEFFICIENTS:,}; lower asset_points, {own} or wage_points",
            )

    def cost(self) -> float:
        copies = math.ceil(self.agents / self.learning_agents) if self.agents > self.learning_agents else 0
        periods = self.learning_periods + copies * self.branching_periods
        simulation = periods * (3e-7 * self._learners() + 1e-9 * self._coefficients("outlook"))
        timing = min(7 * self.timing_seconds, 1.5e-6 * self.agents * self.timing_samples)
        if self.basis == "beliefs":
            # Method 2 then takes nearly all the time. Its three stages come to about five sums.
            one_sum = 1.2e-9 * self.agents * self._coefficients("beliefs") / self._cells()
            longest = max(3 * self.timing_seconds, 5 * MIN_SAMPLES * one_sum)
            timing += min(longest, 5 * self.timing_samples * one_sum) + (8 + self.schedule_points) * one_sum
        return 1 + simulation + timing + 2e-7 * self.agents * self.schedule_points

    @full_precision
    def run(self, seed: int) -> Outcome:
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed = {seed!r}: give a whole number, 0 or more.")
        with jax.enable_x64():
            comparison, path = prepare(self, seed)
            wages = comparison.wages()
            schedule = comparison.schedule(self.wage_ratios())
            timings = comparison.timings(self.timing_samples, self.timing_seconds)
        stationary = comparison.stationary
        labour = schedule.pivot(index="wage_ratio", columns="method", values="labour")
        summary = {
            "agents": self.agents,
            "learning_agents": self._learners(),
            "coefficients": self._coefficients(self.basis),
            "stationary_rate": stationary.rate,
            "stationary_wage": stationary.wage,
            "capital_output_ratio": stationary.capital / stationary.output,
            "mean_hours": stationary.hours,
            **path.iloc[len(path) // 2 :][list(BELIEF_COLUMNS)].mean(),  # over the second half of the simulation
            "clearing_error": path["clearing_error"].abs().max(),
            "max_deviation_percent": schedule["deviation_percent"].abs().max(),
            "methods_2_3_gap": (labour[3] / labour[2] - 1).abs().max(),
            "wage_deviation_percent": 100 * abs(wages[3] / wages[1] - 1),
            **_speed_summary(timings),
        }
        thinned = path.iloc[:: math.ceil(len(path) / RECORDED_PERIODS)].reset_index(drop=True)
        tables = {"timings": timings, "labour_supply": schedule, "learning": thinned}
        return Outcome({key: float(value) for key, value in summary.items()}, tables)

    def wage_ratios(self) -> np.ndarray:
        """Figure 1's wages, as multiples of the stationary one."""
        return 1 + self.wage_range * np.linspace(-1, 1, self.schedule_points)

    def _learners(self) -> int:
        return min(self.learning_agents, self.agents)

    def _cells(self) -> int:
        return self.persistent_points * self.transitory_points * self.asset_points

    def _coefficients(self, basis: str) -> int:
        separate = self.belief_points**BELIEFS * self.observable_points**OBSERVABLES
        return (
            self._cells() * (self.outlook_points if basis == "outlook" else separate) * RATE_POINTS * self.wage_points
        )


def prepare(experiment: FastAggregation, seed: int) -> tuple[Comparison, pd.DataFrame]:
    """The three methods on the cross-section that learning reaches, and the path there. Needs float64."""
    # The calibration alone is the cache's key, so runs of different sizes share one stationary equilibrium.
    calibration = {key: getattr(experiment, key) for key in LocallyRationalEconomy.model_fields}
    stationary = stationary_equilibrium(LocallyRationalEconomy(**calibration))
    policy = labour_policy(
        stationary,
        experiment.asset_points,
        experiment.outlook_points,
        experiment.outlook_range,
        experiment.wage_points,
        experiment.wage_range,
    )
    # TFP has a stream of its own, so that a seed gives the same history at every population size.
    tfp_rng, rng = np.random.default_rng(seed).spawn(2)
    population = initial_population(stationary, experiment._learners(), rng)
    tfp_shocks = tfp_rng.standard_normal(experiment.learning_periods)
    population, path = simulate(stationary, policy, population, tfp_shocks, rng)
    if (worst := path["clearing_error"].abs().max()) > CLEARING_WARNING:
        warnings.warn(
            f"Exact labour supply missed demand by up to {worst:.1%} during learning: widen outlook_range and "
            "wage_range, or raise asset_points, outlook_points and wage_points.",
            AccuracyWarning,
            stacklevel=3,
        )
    if experiment.agents > experiment.learning_agents:
        # Beliefs take thousands of periods to spread out, so a small economy learns and its copies then drift apart.
        tfp_shocks = tfp_rng.standard_normal(experiment.branching_periods)
        count = math.ceil(experiment.agents / experiment.learning_agents)
        copies = [simulate(stationary, policy, population, tfp_shocks, rng)[0] for _ in range(count)]
        population = pool(copies, experiment.agents)
    if experiment.basis == "beliefs":
        points = experiment.belief_points, experiment.observable_points
        policy = belief_policy(stationary, policy, population, path, *points)
    return Comparison(stationary, policy, population, experiment.basis), path


def _speed_summary(timings: pd.DataFrame) -> dict[str, float]:
    """Seconds are means, as in Table 1. Ratios are of minima, which other work on the machine disturbs least."""
    best = timings.set_index(["stage", "method"])["min_seconds"]
    return {
        **{f"{row.stage}_method_{row.method}_seconds": row.mean_seconds for row in timings.itertuples()},
        **{f"{stage}_speedup": best[stage, 1] / best[stage, 3] for stage in ("aggregation", "mapping", "solver")},
        "period_speedup": best["solver", 1] / (best["pre_aggregation", 3] + best["solver", 3]),
        "method_2_slowdown": best["solver", 2] / best["solver", 1],
    }

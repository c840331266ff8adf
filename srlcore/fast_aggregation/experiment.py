"""The paper's experiment: learn until the cross-section settles, then compare the three methods on it."""

import math
import warnings
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from srlcore.fast_aggregation.comparison import Comparison
from srlcore.fast_aggregation.economy import LocallyRationalEconomy
from srlcore.fast_aggregation.equilibrium import RATE_POINTS, labour_policy
from srlcore.fast_aggregation.learning import BELIEF_COLUMNS, initial_population, pool, simulate
from srlcore.fast_aggregation.stationary import Stationary, stationary_equilibrium
from srlcore.runtime.devices import full_precision
from srlcore.runtime.errors import AccuracyWarning, InputError
from srlcore.runtime.experiment import Experiment, Outcome

MAX_COEFFICIENTS = 20_000_000
CLEARING_WARNING = 0.01
RECORDED_PERIODS = 500


class FastAggregation(Experiment, LocallyRationalEconomy):
    """Evans and Nikolaishvili's three ways to clear markets, timed and compared on one population.

    The economy's parameters are keys of the experiment too.
    """

    name: ClassVar[str] = "fast_aggregation"

    agents: int = 100_000
    learning_agents: int = 2_000
    learning_periods: int = 1_500
    branching_periods: int = 5
    asset_points: int = 80
    outlook_points: int = 15
    outlook_range: float = 0.3
    wage_points: int = 6
    wage_range: float = 0.2
    schedule_points: int = 17
    timing_samples: int = 1_000
    timing_seconds: float = 0.05

    def check_values(self) -> None:
        super().check_values()
        self.require_between("agents", 100, 10_000_000)
        self.require_between("learning_agents", 100, 10_000_000)
        self.require_between("learning_periods", 2, 1_000_000)
        self.require_between("branching_periods", 0, 1_000_000)
        self.require_between("asset_points", 2, 2_000)
        self.require_between("outlook_points", 2, 200)
        self.require_between("outlook_range", 0.001, 5)
        self.require_between("wage_points", 2, 30)
        self.require_between("wage_range", 0.01, 0.5)
        self.require_between("schedule_points", 2, 10_000)
        self.require_between("timing_samples", 1, 1_000_000)
        self.require("timing_seconds", self.timing_seconds >= 0, "it cannot be negative")
        self.require(
            "asset_points",
            self._coefficients() <= MAX_COEFFICIENTS,
            f"the policy would have {self._coefficients():,} coefficients, over the limit of {MAX_COEFFICIENTS:,}; "
            "lower asset_points, outlook_points or wage_points",
        )

    def cost(self) -> float:
        copies = math.ceil(self.agents / self.learning_agents) if self.agents > self.learning_agents else 0
        periods = self.learning_periods + copies * self.branching_periods
        simulation = periods * (3e-7 * self._learners() + 1e-9 * self._coefficients())
        timing = min(7 * self.timing_seconds, 1.5e-6 * self.agents * self.timing_samples)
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
        summary = {
            "agents": self.agents,
            "learning_agents": self._learners(),
            **_stationary_summary(comparison.stationary),
            **_learning_summary(path),
            **_accuracy_summary(schedule, wages),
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

    def _coefficients(self) -> int:
        states = self.persistent_points * self.transitory_points * self.asset_points * self.outlook_points
        return states * RATE_POINTS * self.wage_points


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
    population, path = simulate(
        stationary, policy, population, tfp_rng.standard_normal(experiment.learning_periods), rng
    )
    _check_clearing(path)
    if experiment.agents > experiment.learning_agents:
        # Beliefs take thousands of periods to spread out, so a small economy learns and its copies then drift apart.
        tfp_shocks = tfp_rng.standard_normal(experiment.branching_periods)
        count = math.ceil(experiment.agents / experiment.learning_agents)
        copies = [simulate(stationary, policy, population, tfp_shocks, rng)[0] for _ in range(count)]
        population = pool(copies, experiment.agents)
    return Comparison(stationary, policy, population), path


def _check_clearing(path: pd.DataFrame) -> None:
    worst = path["clearing_error"].abs().max()
    if worst > CLEARING_WARNING:
        warnings.warn(
            f"Exact labour supply missed demand by up to {worst:.1%} during learning: widen outlook_range and "
            "wage_range, or raise asset_points, outlook_points and wage_points.",
            AccuracyWarning,
            stacklevel=4,
        )


def _stationary_summary(stationary: Stationary) -> dict[str, float]:
    return {
        "stationary_rate": stationary.rate,
        "stationary_wage": stationary.wage,
        "capital_output_ratio": stationary.capital / stationary.output,
        "mean_hours": stationary.hours,
    }


def _learning_summary(path: pd.DataFrame) -> dict[str, float]:
    """Beliefs are averaged over the second half of the simulation."""
    late = path.iloc[len(path) // 2 :]
    return {**late[list(BELIEF_COLUMNS)].mean(), "clearing_error": path["clearing_error"].abs().max()}


def _accuracy_summary(schedule: pd.DataFrame, wages: dict[int, float]) -> dict[str, float]:
    labour = schedule.pivot(index="wage_ratio", columns="method", values="labour")
    return {
        "max_deviation_percent": schedule["deviation_percent"].abs().max(),
        "methods_2_3_gap": (labour[3] / labour[2] - 1).abs().max(),
        "wage_deviation_percent": 100 * abs(wages[3] / wages[1] - 1),
    }


def _speed_summary(timings: pd.DataFrame) -> dict[str, float]:
    """Seconds are means, as in Table 1. Ratios are of minima, which other work on the machine disturbs least."""
    best = timings.set_index(["stage", "method"])["min_seconds"]
    return {
        **{f"{row.stage}_method_{row.method}_seconds": row.mean_seconds for row in timings.itertuples()},
        **{f"{stage}_speedup": best[stage, 1] / best[stage, 3] for stage in ("aggregation", "mapping", "solver")},
        "period_speedup": best["solver", 1] / (best["pre_aggregation", 3] + best["solver", 3]),
        "method_2_slowdown": best["solver", 2] / best["solver", 1],
    }

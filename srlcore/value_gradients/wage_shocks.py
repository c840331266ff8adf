"""A household whose wage follows a log-autoregression (the paper's section 3.3 and Table 1)."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from srlcore.runtime.devices import full_precision
from srlcore.runtime.experiment import Outcome
from srlcore.runtime.ranges import Share, between
from srlcore.value_gradients import benchmarks
from srlcore.value_gradients.household import live
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.problem import THETA_RANGE, immortal_households, log_autoregression, wage_conditions
from srlcore.value_gradients.settings import ShockExperiment, random_streams
from srlcore.value_gradients.tables import stack, training_curve

TEST_THETA = 1.0
UNUSUAL_DEVIATION = 0.2  # the paper's threshold for d_h
PAPER_HISTORIES = {"all": 50, "unusual": 27}  # behind the two columns of its Table 1
RESAMPLES = 10_000


class Agent(NamedTuple):
    observes: bool  # whether its forecasts may depend on today's wage
    prioritised: bool
    histories: int


def sampling_range(gains: np.ndarray, histories: int, rng: np.random.Generator) -> np.ndarray:
    """The range that holds the mean gain in 99% of test sets of so many histories. Gains are too skewed for a t."""
    return np.quantile(rng.choice(gains, (RESAMPLES, histories)).mean(axis=1), [0.005, 0.995])


class WageShocks(ShockExperiment):
    """Lifetime utility on unseen wage histories, by what the household observes and how it was trained."""

    name: ClassVar[str] = "wage_shocks"

    wage_rho: Share = 0.97
    wage_sd: Annotated[float, between(0, 0.25)] = 0.1  # of the innovation
    histories: PositiveInt = 1000
    few_histories: PositiveInt = 100
    test_histories: PositiveInt = 2000  # the paper's 50 leave more noise than there is difference between agents

    def cost(self) -> float:
        return 0.2 + 4 * (self._training_seconds() + self._seconds_for(10 * self.test_histories * self.periods))

    @full_precision
    def run(self, seed: int) -> Outcome:
        wage_stream, learning_stream, resampling_stream = random_streams(seed, 3)
        count = self.test_histories + max(self.histories, self.few_histories)
        rng = np.random.default_rng(wage_stream)
        wages = log_autoregression(rng, self.wage_rho, self.wage_sd, (count, self.periods))
        test_wages, training_wages = np.split(wages, [self.test_histories])
        agents = {
            "observing_prioritised": Agent(True, True, self.histories),
            "observing": Agent(True, False, self.histories),
            "observing_prioritised_few": Agent(True, True, self.few_histories),
            "blind_prioritised": Agent(False, True, self.histories),
        }

        multipliers, curves, terminal_assets = {}, {}, []
        testers = immortal_households(np.full(self.test_histories, TEST_THETA))
        for label, agent in agents.items():
            learner = self._train(agent, training_wages, np.random.default_rng(learning_stream))
            plans = live(learner.networks, learner.problem, testers, wage_conditions(test_wages, agent.observes))
            # Utility is scored with the books closed, or a household that ends in debt could beat the optimum.
            multipliers[label] = benchmarks.settled(np.asarray(plans.multiplier, float)[:, :-1], test_wages, TEST_THETA)
            curves[label] = training_curve(learner.losses)
            terminal_assets.append(np.abs(np.asarray(plans.savings)[:, -1]))
        multipliers |= self._benchmarks(test_wages)

        unusual = self._deviations(test_wages) > UNUSUAL_DEVIATION
        table = pd.DataFrame(self._compare(multipliers, test_wages, unusual, np.random.default_rng(resampling_stream)))
        summary = {
            "terminal_assets": float(np.max(terminal_assets)),
            "mean_terminal_assets": float(np.mean(terminal_assets, axis=1).max()),
            "unusual_share": float(unusual.mean()),
        }
        for row in table[table.agent != "approximation"].to_dict("records"):
            suffix = "_unusual" if row["histories"] == "unusual" else ""
            summary[f"gain_{row['agent']}{suffix}"] = row["gain"]
            if row["agent"] == "optimum":
                summary[f"attainable_gain{suffix}"] = row["gain_high"]
        return Outcome(summary, {"utilities": table, "history": stack("agent", curves)})

    def _train(self, agent: Agent, wages: np.ndarray, rng: np.random.Generator) -> Learner:
        learner = Learner(self, self._problem(1.0), rng, inputs=2, prioritised=agent.prioritised)
        for _ in range(self.epochs):
            lives = wage_conditions(wages[rng.integers(agent.histories, size=self.lives)], agent.observes)
            learner.learn(immortal_households(rng.uniform(*THETA_RANGE, self.lives)), lives)
        return learner

    def _benchmarks(self, wages: np.ndarray) -> dict[str, np.ndarray]:
        """The approximation's printed formula discounts once, whatever households do."""
        process = self.wage_rho, self.wage_sd, self.periods
        model = TEST_THETA, self.beta, *process
        rules = {
            "approximation": benchmarks.approximate_rule(*model, counts_savings=True),
            "approximation_without_savings": benchmarks.approximate_rule(*model, counts_savings=False),
            "optimum": benchmarks.optimal_rule(TEST_THETA, self.discount(), *process),
        }
        paths = {label: benchmarks.follow(rule, wages, TEST_THETA) for label, rule in rules.items()}
        return paths | {"foresight": benchmarks.foresight_multipliers(wages, TEST_THETA, self.discount())}

    def _deviations(self, wages: np.ndarray) -> np.ndarray:
        """The paper's d_h: each history's mean absolute fractional distance from the mean path."""
        powers = self.wage_rho ** (2 * np.arange(self.periods))
        mean_path = np.exp(self.wage_sd**2 / 2 * (np.cumsum(powers) - powers))
        return np.abs(wages / mean_path - 1).mean(axis=1)

    def _compare(
        self, multipliers: dict[str, np.ndarray], wages: np.ndarray, unusual: np.ndarray, rng: np.random.Generator
    ) -> Iterator[dict]:
        def utility(agent: str, discount: float) -> np.ndarray:
            return benchmarks.lifetime_utility(multipliers[agent], wages, TEST_THETA, discount)

        def gain(agent: str, discount: float) -> np.ndarray:
            return utility(agent, discount) - utility("approximation", discount)

        groups = {"all": np.ones_like(unusual)} | ({"unusual": unusual} if unusual.any() else {})
        for agent, path in multipliers.items():
            for group, members in groups.items():
                gains = gain(agent, self.discount())[members]
                low, high = sampling_range(gains, PAPER_HISTORIES[group], rng)
                yield {
                    "agent": agent,
                    "histories": group,
                    "utility": utility(agent, self.discount())[members].mean(),
                    "gain": gains.mean(),
                    "gain_se": gains.std() / np.sqrt(len(gains)),
                    "gain_low": low,
                    "gain_high": high,
                    "gain_discounted_once": gain(agent, self.beta)[members].mean(),
                    "consumption_error": np.abs(multipliers["optimum"] / path - 1)[members].mean(),
                }

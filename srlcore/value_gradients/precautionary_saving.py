"""A household that saves ahead of a wage cut it knows is coming (the paper's section 3.1)."""

from typing import Annotated, Any, ClassVar

import jax
import numpy as np

from srlcore.runtime.devices import full_precision
from srlcore.runtime.experiment import Outcome
from srlcore.runtime.ranges import between
from srlcore.value_gradients.benchmarks import foresight_multipliers
from srlcore.value_gradients.household import live
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.problem import GOODS, THETA_RANGE, immortal_households, wage_conditions
from srlcore.value_gradients.settings import GEOMETRIC, LearningExperiment, random_streams
from srlcore.value_gradients.tables import tidy, training_curve

TEST_THETAS = np.array([0.7, 0.85, 1.0, 1.15, 1.3])


class PrecautionarySaving(LearningExperiment):
    """Learnt consumption against the analytic path, for several disutilities of work."""

    name: ClassVar[str] = "precautionary_saving"
    published: ClassVar[dict[str, Any]] = GEOMETRIC

    late_wage: Annotated[float, between(0.1, 10)] = 0.5  # the wage in the second half of life; it is one in the first

    def cost(self) -> float:
        return 0.2 + self._training_seconds()

    @full_precision
    def run(self, seed: int) -> Outcome:
        rng = np.random.default_rng(*random_streams(seed, 1))
        wage = np.where(np.arange(self.periods) < self.periods / 2, 1.0, self.late_wage)
        lives, test_lives = (wage_conditions(np.tile(wage, (count, 1))) for count in (self.lives, len(TEST_THETAS)))
        testers = immortal_households(TEST_THETAS)
        exact = foresight_multipliers(test_lives.wage, TEST_THETAS, self.beta)
        exact_hours = wage * exact / TEST_THETAS[:, None]

        learner, errors = Learner(self, self._problem(float(wage.mean())), rng, inputs=2), []
        for _ in range(self.epochs):
            learner.learn(immortal_households(rng.uniform(*THETA_RANGE, self.lives)), lives)
            plans = jax.device_get(live(learner.networks, learner.problem, testers, test_lives))
            gaps = np.abs(plans.consumption[..., 0] * exact - 1)
            errors.append(gaps.mean())

        paths = tidy(
            {"theta": TEST_THETAS, "t": np.arange(self.periods)},
            wage=wage,
            consumption=plans.consumption[..., 0],
            hours=plans.hours,
            savings=plans.savings,
            analytic_consumption=1 / exact,
            analytic_hours=exact_hours,
            analytic_savings=np.cumsum(wage * exact_hours - GOODS / exact, axis=1),
        )
        summary = {
            "consumption_error": float(errors[-1]),
            "max_consumption_error": float(gaps.max()),
            "terminal_assets": float(np.abs(plans.savings[:, -1]).max()),
            "mean_terminal_assets": float(np.abs(plans.savings[:, -1]).mean()),
        }
        history = training_curve(learner.losses).assign(consumption_error=errors)
        return Outcome(summary, {"paths": paths, "history": history})

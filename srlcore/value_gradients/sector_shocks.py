"""General equilibrium with a technology shock in each sector (the paper's section 3.4 and Figure 5)."""

from typing import Annotated, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import PositiveInt

from srlcore.runtime.devices import full_precision
from srlcore.runtime.experiment import Outcome
from srlcore.runtime.ranges import Share, between
from srlcore.value_gradients.compiling import jit_quickly
from srlcore.value_gradients.equilibrium import EquilibriumExperiment, accuracy, join
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.markets import SIGNALS, Period, Situation, Society, clear_markets
from srlcore.value_gradients.problem import GOODS, countdown, immortal_households, log_autoregression, select
from srlcore.value_gradients.settings import ShockExperiment, random_streams
from srlcore.value_gradients.tables import stack, tidy, training_curve
from srlcore.value_gradients.values import Networks

SHOWN_HISTORIES = 4


@jit_quickly
def simulate(networks: Networks, society: Society, productivity: Array) -> Period:
    """Periods [history, period] along `productivity` [history, period, sector]."""
    households = society.households
    count = len(households.theta)

    def period(assets: Array, inputs: tuple[Array, Array]) -> tuple[Array, Period]:
        start = Situation(*inputs, 0.0, assets, households.initial_health, jnp.ones(count), jnp.zeros((count, GOODS)))
        cleared = clear_markets(networks, society, start)
        return cleared.plans.savings, cleared

    remaining = jnp.asarray(countdown(productivity.shape[1]))
    return jax.vmap(lambda path: jax.lax.scan(period, households.initial_assets, (remaining, path))[1])(productivity)


def curvature(paths: np.ndarray) -> float:
    """The mean of |y''| / (1 + y'^2)^(3/2) along axis 1, by central differences."""
    slope = (paths[:, 2:] - paths[:, :-2]) / 2
    return float(np.mean(np.abs(np.diff(paths, n=2, axis=1)) / (1 + slope**2) ** 1.5))


def hours_following_wages(hours: np.ndarray, wages: np.ndarray) -> np.ndarray:
    """Hours [history, period, household] around the same mean path, if every shock to the wage passed into them.

    Since theta n = w m, they are those of households whose marginal utility m does not fall when their wage rises.
    """
    return hours.mean(axis=0) * wages / wages.mean(axis=0)


class SectorShocks(EquilibriumExperiment, ShockExperiment):
    """Hours in an economy whose households forecast from prices, and in one whose households know only the date."""

    name: ClassVar[str] = "sector_shocks"

    lives: PositiveInt = 128
    households: int = 10
    rounds: PositiveInt = 30  # the paper's 12 let prices and savings overshoot each other at some calibrations
    histories: PositiveInt = 32
    test_histories: PositiveInt = 256
    mirrored: bool | None = None  # every second history in training has the opposite shocks of the one before
    prioritised: bool | None = None  # the replay buffer keeps larger errors for longer
    z_rho: Share = 0.97
    z_sd: Annotated[float, between(0, 0.25)] = 0.1  # of the innovation

    @full_precision
    def run(self, seed: int) -> Outcome:
        test_stream, learning_stream = random_streams(seed, 2)
        test_rng = np.random.default_rng(test_stream)
        test_paths = [self._productivity(test_rng) for _ in range(self._test_batches())]
        shown = min(SHOWN_HISTORIES, self.test_histories)
        axes = {"history": np.arange(shown), "t": np.arange(self.periods)}

        numbers, hours, curves = {}, {}, {}
        for label, observes in (("observing", True), ("blind", False)):
            society = self._society(observes)
            learner = self._train(society, np.random.default_rng(learning_stream))
            batches = [self._simulate(learner, society, paths) for paths in test_paths]
            periods = select(join(batches), slice(self.test_histories))
            plans = periods.plans
            shown_hours = plans.hours[:shown, :, ::GOODS]
            numbers[label] = {
                "curvature": curvature(plans.hours),
                "shown_curvature": curvature(shown_hours),
                "unsmoothed_curvature": curvature(hours_following_wages(plans.hours, periods.conditions.wage)),
                "utility": float(plans.utility.mean(axis=(0, 2)) @ self.discount() ** axes["t"]),
            } | accuracy(periods, self.discount())
            hours[label] = tidy(axes | {"theta": society.households.theta[::GOODS].round(6)}, hours=shown_hours)
            curves[label] = training_curve(learner.losses)

        summary = self._summary(numbers)
        summary["curvature_ratio"] = summary["curvature_observing"] / summary["curvature_blind"]
        productivity = np.concatenate(test_paths)[: self.test_histories]
        summary["technology_curvature"] = curvature(productivity)
        technology = tidy(axes | {"sector": np.arange(GOODS)}, productivity=productivity[:shown])
        tables = {"technology": technology, "hours": stack("agent", hours), "history": stack("agent", curves)}
        return Outcome(summary, tables)

    def _society(self, observes: bool) -> Society:
        # Evenly spread in each sector: ten households have the paper's 0.76, 0.88, ..., 1.24.
        thetas = 0.7 + 0.6 * (np.arange(self.households // GOODS) + 0.5) / (self.households // GOODS)
        return self._populate(immortal_households(np.repeat(thetas, GOODS), self.initial_assets), observes)

    def _productivity(self, rng: np.random.Generator) -> np.ndarray:
        return log_autoregression(rng, self.z_rho, self.z_sd, (self.histories, self.periods, GOODS))

    def _simulate(self, learner: Learner, society: Society, productivity: np.ndarray) -> Period:
        periods = jax.device_get(simulate(learner.networks, society, productivity))
        return select(periods, self._cleared(periods, len(learner.losses)))

    def _train(self, society: Society, rng: np.random.Generator) -> Learner:
        inputs = society.households.traits.shape[1] + SIGNALS
        learner, simulated = Learner(self, society.problem, rng, inputs, self.option("prioritised")), []
        for epochs in self._epochs_by_round():
            productivity = self._productivity(rng)
            if self.option("mirrored"):  # A round's luck then cancels, and is not learnt as a trend in prices.
                productivity[1::2] = 1 / productivity[:-1:2]
            simulated.append(self._simulate(learner, society, productivity).conditions)
            recent = join(simulated[len(simulated) // 2 :])
            for _ in range(epochs):
                history, who = rng.integers([[len(recent.wage)], [self.households]], size=(2, self.lives))
                learner.learn(select(society.households, who), select(recent, (history, slice(None), who)))
        return learner

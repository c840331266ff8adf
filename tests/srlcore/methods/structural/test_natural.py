"""Natural-gradient steps on a quadratic objective, whose optimum and Newton step are known."""

import jax
import numpy as np
import pytest

from srlcore.economies import Huggett
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.structural.refined import natural
from srlcore.numerics.values import Values
from srlcore.policies.polynomial import PolynomialTable
from tests.shared import SMALL

ECONOMIES = [Huggett(**SMALL), Huggett(**SMALL, beta=0.93, sigma=3.0, borrowing_limit=-0.5)]
TABLE = PolynomialTable(("z",), (), 2)
GRAM = np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 3]])  # of 1, z and z squared, for a standard normal z
update = jax.jit(natural.NaturalGradient.update)


class Quadratic:
    """Its optimum is the steady state's consumption times (1 + `distance`), with a response to z."""

    def __init__(self, economy, distance):
        steady = steady_state(economy)
        self.level, self.optimiser = steady["actions"], natural.NaturalGradient(TABLE, 0.3, 1e-4, 1.0)
        self.optimum = np.multiply.outer([1 + distance, 0.015, 0], self.level)
        self.parameters = {"actions": np.multiply.outer([1, 0.015, 0], self.level).astype(np.float32)}
        self.state = jax.device_put(self.optimiser.init(economy, TABLE, self.parameters, steady))
        weights = 0.99 * steady["distribution"] + 0.01 / steady["distribution"].size
        self.curvature = weights * economy.sigma * self.level ** (-economy.sigma - 1)

    def step(self, noise=0.0):
        miss = self.optimum + noise * self.level - np.asarray(self.parameters["actions"])
        gradient = {"actions": self.curvature * np.tensordot(GRAM, miss, 1)}
        self.parameters, self.state, progress = update(self.optimiser, self.state, self.parameters, gradient, GRAM)
        return jax.device_get(progress)

    @property
    def error(self):
        return np.abs((np.asarray(self.parameters["actions"]) - self.optimum) / self.level).max()


@pytest.mark.parametrize("economy", ECONOMIES)
def test_a_step_is_the_damped_newton_step_and_steps_reach_the_optimum(economy):
    problem = Quadratic(economy, 0.02)
    assert problem.step()["update"] == pytest.approx(0.3 * 0.02, rel=1e-3)
    assert problem.error == pytest.approx(0.7 * 0.02, rel=1e-3)
    assert any(problem.step()["converged"] for _ in range(30))
    assert problem.error < 1e-4


def test_a_long_step_is_cut_short():
    assert Quadratic(ECONOMIES[0], 0.9).step()["update"] == pytest.approx(natural.MAX_STEP, rel=1e-5)


def test_noise_is_averaged_away_and_a_trend_is_not_taken_for_noise():
    rng, problem = np.random.default_rng(0), Quadratic(ECONOMIES[0], 0.0)
    assert any(problem.step(1e-3 * rng.normal(size=problem.optimum.shape))["converged"] for _ in range(200))
    assert problem.state.quiet >= natural.QUIET_EPOCHS
    assert problem.error < 1e-3  # the worst of 180 coefficients is within one standard deviation of the noise

    problem = Quadratic(ECONOMIES[0], 0.0)
    for _ in range(20):
        problem.optimum[0] += 1e-3 * problem.level
        progress = problem.step()
    assert progress["quiet_epochs"] == 0 and not progress["converged"]


def test_a_step_that_made_things_worse_is_halved_until_training_stalls_at_its_best_policy():
    problem = Quadratic(ECONOMIES[0], 0.01)
    best = problem.parameters["actions"]
    problem.step()
    first_step = problem.parameters["actions"] - best
    problem.optimum[0] += 0.3 * problem.level
    assert problem.step()["taken_back"]
    np.testing.assert_allclose(problem.parameters["actions"] - best, first_step / 2, atol=1e-6)
    later = [problem.step() for _ in range(natural.MAX_RETREATS)]
    assert [bool(progress["stalled"]) for progress in later] == [False] * (natural.MAX_RETREATS - 1) + [True]
    np.testing.assert_array_equal(problem.parameters["actions"], best)


def test_what_a_shock_can_explain_is_not_credited_to_a_price_that_moves_with_it():
    rng, table = np.random.default_rng(0), PolynomialTable(("z",), ("q",), 1)
    z = rng.normal(size=1000)
    frame = {"centre": np.zeros(2), "scale": np.ones(2)}

    def fitted(q):
        features = np.asarray(table.features(frame, Values(z=z, q=q, mean_wealth=0 * z)))
        return natural.regress(table, features @ features.T / len(z), features @ (1 + 2 * q) / len(z))

    np.testing.assert_allclose(fitted(z), [1, 2, 0], atol=0.05)
    np.testing.assert_allclose(fitted(rng.normal(size=1000)), [1, 0, 2], atol=0.05)

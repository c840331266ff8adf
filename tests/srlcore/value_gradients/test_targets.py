"""The no-Ponzi reward against direct maximisation, and Double DQN's targets against ones worked out by hand."""

import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from srlcore.value_gradients import PrecautionarySaving, learner
from srlcore.value_gradients.experience import draw_luck, gather
from srlcore.value_gradients.no_ponzi import INSTANT, final_reward
from srlcore.value_gradients.problem import Problem, immortal_households, wage_conditions
from srlcore.value_gradients.values import init_networks

# The sizes of PrecautionarySaving, whose compiled programs these tests share.
PROBLEM = Problem(0.9, 1.0, instant=INSTANT)
HOUSEHOLDS, LIVES = immortal_households(np.full(64, 1.2)), wage_conditions(np.ones((64, 20)))


@pytest.mark.parametrize("savings", [-0.3, -0.01, 0.0, 0.02, 1.0])
def test_the_reward_is_the_utility_of_settling_in_an_instant(savings, float64):
    def best(cash):
        found = minimize_scalar(
            lambda hours: 1.2 * hours**2 / 2 - 2 * np.log((cash + 0.8 * hours) / 2),
            bounds=(max(-cash / 0.8, 0), 100),
            options={"xatol": 1e-10},
        )
        return -INSTANT * found.fun

    reward, slope = final_reward(PROBLEM._replace(typical_wage=0.8), 1.2, savings)
    assert reward == pytest.approx(best(savings / INSTANT) - best(0), abs=1e-8)
    assert slope == pytest.approx(
        (best(savings / INSTANT + 1e-3) - best(savings / INSTANT - 1e-3)) / (2e-3 * INSTANT), rel=1e-4
    )


def targets(value_shift, log_marginal_shift):
    """One-step targets [life, period] when the judges' outputs are those of the choosing networks, shifted."""
    rng = np.random.default_rng(0)
    networks = init_networks(rng, PROBLEM, 2, 32, 3)
    judges = jax.tree.map(lambda array: array, networks)
    for layers, shift in zip(judges, (value_shift, log_marginal_shift), strict=True):
        layers[-1]["bias"] += shift
    with jax.default_matmul_precision("highest"):
        found = gather(networks, judges, PROBLEM, HOUSEHOLDS, LIVES, draw_luck(rng, (64, 20), 1, lookahead=1))
    return jax.tree.map(lambda array: np.reshape(array, (64, 20, -1)).squeeze(), found)


def test_judges_change_the_targets_but_not_the_choices():
    plain, judged = targets(0.0, 0.0), targets(0.1, 0.2)
    np.testing.assert_array_equal(judged.state.features, plain.state.features)
    np.testing.assert_allclose((judged.log_marginal - plain.log_marginal)[:, :-1], 0.2, atol=1e-5)
    # Before the last periods, where some targets are clipped.
    np.testing.assert_allclose(
        (judged.value - plain.value)[:, :15], 0.9 * 0.1 * plain.state.lifetime[:, 1:16], atol=1e-4
    )
    np.testing.assert_array_equal(judged.value[:, -1], plain.value[:, -1])  # the reward needs no judge


def test_wild_targets_are_clipped():
    wild = targets(100.0, 10.0)
    state = jax.tree.map(lambda array: array[:, :-1], wild.state)
    np.testing.assert_allclose((wild.value[:, :-1] - state.rough_value) / state.lifetime, 2, atol=0.02)
    np.testing.assert_allclose(wild.log_marginal[:, :-1] - state.rough_log_marginal, 2, atol=0.02)


def test_judges_lag_one_epoch_early_on_and_then_catch_up(monkeypatch):
    calls = []

    def watched(networks, judges, *rest):
        calls.append((networks, judges))
        return gather(networks, judges, *rest)

    monkeypatch.setattr(learner, "gather", watched)
    PrecautionarySaving(recipe="published", epochs=10).run(0)
    age = [epoch - [id(own) for own, _ in calls].index(id(judges)) for epoch, (_, judges) in enumerate(calls)]
    assert age == [0, 1, 1] + [0] * 7

"""The refined recipe's way back, against the Euler equation as written by hand, in float64."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from srlcore.agents.budget import choose
from srlcore.agents.lottery import Lottery
from srlcore.economies import HANK, Huggett, KrusellSmith
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.structural.refined import euler
from srlcore.numerics.values import Values
from tests.shared import SMALL

SAVERS = [Huggett(**SMALL), Huggett(**SMALL, beta=0.93, sigma=3.0, borrowing_limit=-0.5), KrusellSmith(**SMALL)]
STICKY = HANK(**SMALL, monetary_points=3)
PERIODS = 3
pytestmark = pytest.mark.usefixtures("float64")


@jax.jit
def compiled(economy, baseline, x, actions, noise):
    savings = jax.vmap(lambda action, today: choose(economy, action, today).savings)(actions, x)
    steps = jnp.stack([economy.beta * economy.income_chain.transition] * PERIODS)
    nothing = euler.MarginalValue(jnp.zeros(economy.cells), jnp.zeros(()))
    has_future = jnp.arange(PERIODS) < PERIODS - 1
    return euler.marginal_backward(
        economy, baseline, x, actions, Lottery.onto(economy.grid, savings), steps, nothing, noise, has_future
    )


def way_back(economy, factors=1.0, noise=0.0, **paths):
    """Three periods of the steady state, with its actions times `factors` (periods, choices) and other `paths`."""
    steady = steady_state(economy)
    x = Values({name: np.full(PERIODS, level) for name, level in steady.aggregates.items()}, **paths)
    actions = steady["actions"] * np.broadcast_to(factors, (PERIODS, len(economy.choices)))[:, :, None, None]
    noise = euler.Residuals(np.full((PERIODS, *economy.cells), noise), np.full(PERIODS, noise))
    return jax.device_get(compiled(economy, euler.baseline(economy, steady), x, actions, noise))


def is_free(economy):
    savings = steady_state(economy)["savings"]
    return (savings > economy.grid.nodes[1]) & (savings < economy.grid.high)


@pytest.mark.parametrize("economy", [*SAVERS, STICKY])
def test_the_steady_state_has_no_gap_and_its_own_marginal_value(economy):
    first, gaps, slopes = way_back(economy)
    free = is_free(economy)
    assert np.abs(gaps.households[:, free]).max() < 1e-3
    np.testing.assert_allclose(first.households, steady_state(economy)["marginal_value"], rtol=1e-3)
    np.testing.assert_allclose(slopes.firm, 0, atol=1e-7)


@pytest.mark.parametrize("economy", SAVERS)
def test_less_consumption_tomorrow_raises_the_gap_by_the_power_of_risk_aversion(economy):
    usual, found = (way_back(economy, factors)[1].households[1] for factors in (1.0, [[1], [1], [0.9]]))
    far_from_limit = is_free(economy) & (steady_state(economy)["savings"] > economy.grid.nodes[8])
    assert far_from_limit.sum() > 20
    np.testing.assert_allclose(((1 + found) / (1 + usual))[far_from_limit], 0.9**-economy.sigma, rtol=1e-9)


@pytest.mark.parametrize("economy", SAVERS[:2])
def test_the_gap_is_the_euler_residual_and_the_slope_opposes_it(economy):
    steady, nodes, free = steady_state(economy), economy.grid.nodes, is_free(economy)
    _, gaps, slopes = way_back(economy, [[1], [1.02], [1]])
    q, consumption = steady.aggregates["q"], 1.02 * steady["choices"][0]
    savings = (nodes + economy.income_chain.values[:, None] * steady.aggregates["z"] - consumption) / q
    following = np.array([[np.interp(saved, nodes, row) for row in steady["choices"][0]] for saved in savings])
    expected = economy.beta * np.einsum("ij,ijb->ib", economy.income_chain.transition, following**-economy.sigma)
    residual = expected / (q * consumption**-economy.sigma) - 1
    # The two interpolate differently between so few nodes.
    np.testing.assert_allclose(gaps.households[1][free], residual[free], atol=0.004)
    assert residual[free].min() > 0.03 and slopes.actions[1, 0][free].max() < 0


def test_an_error_is_handed_back_and_the_last_period_has_none():
    economy = SAVERS[0]
    usual, noisy = (way_back(economy, noise=noise)[1].households for noise in (0.0, 0.01))
    assert not noisy[-1].any()
    np.testing.assert_allclose(noisy[1] - usual[1], -0.01, atol=1e-12)
    handed_back = ((noisy[0] - usual[0]) / -0.01 - 1)[is_free(economy)]
    assert handed_back.min() > 0 and 0.9 < handed_back.max() < euler.HOUSEHOLD_TRACE + 1e-3


def test_hours_and_inflation_are_pushed_toward_their_conditions():
    steady, economy = steady_state(STICKY), STICKY
    x, (consumption, hours) = Values(steady.aggregates), steady["choices"]
    _, gaps, slopes = way_back(economy, [[1, 1], [1, 1], [1, 1.1]])
    wanted = x.w * economy.income_chain.values[:, None] / consumption - 1.1 * hours
    np.testing.assert_allclose(slopes.actions[-1, 1][is_free(economy)], wanted[is_free(economy)], atol=1e-9)

    # Rotemberg's Phillips curve, with dearer labour in period 1.
    _, gaps, _ = way_back(economy, w=x.w + np.array([0, 0.01, 0]))
    assert gaps.firm[1] == pytest.approx(economy.elasticity * 0.01 / x.z * x.Y / (1 + x.inflation), rel=1e-6)

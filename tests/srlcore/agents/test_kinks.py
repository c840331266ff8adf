"""Households who stay at a kink in their budget, and leave it when the aggregates move."""

import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from srlcore.agents import budget
from srlcore.economies import Economy, Values
from srlcore.equilibrium.grid_choice import with_corners
from srlcore.methods.structural.published import adjoint
from srlcore.numerics.grids import wealth_grid
from tests.oracles import fixed_prices


class Borrowers(Economy):
    """Savings earn a given 2%, less `tax` on what lies above 1. Debt costs `premium` more."""

    premium: float = 0.08
    tax: float = 0.0
    beta: float = 0.975
    borrowing_limit: float = -0.5
    income_rho: float = 0.98
    income_sd: float = 0.1
    wealth_points: int = 120
    wealth_max: float = 30.0

    def shocks(self):
        return {"z": self.autoregressive_chain(0.6, 0.02, 5).exp()}

    def resources(self, wealth, income, choice, x):
        kinked = self.premium * jnp.minimum(wealth, 0) - self.tax * jnp.maximum(wealth - 1, 0)
        return 1.02 * wealth + kinked + income * x.z


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("tax", [0.03, -0.01, 1.02], ids=["a tax", "a subsidy", "confiscation"])
def test_any_consumption_has_one_action_that_leads_to_it(tax):
    economy, x = with_corners(Borrowers(tax=tax)), Values(z=1.0)
    assert economy.wealth_kinks == (0, 1)
    plans = np.sort(np.random.default_rng(0).uniform(0.5, 1.5, (20, 1, *economy.cells)), axis=0)
    actions = np.stack([budget.as_actions(economy, plan, x) for plan in plans])
    assert (np.diff(actions, axis=0) > 0).all() and (actions >= plans).all() and (actions > 1.01 * plans).any()
    np.testing.assert_allclose([budget.wanted_by(economy, action, x) for action in actions], plans[:, 0], rtol=1e-10)


@pytest.mark.parametrize(
    "economy", [Borrowers(), pytest.param(Borrowers(sigma=4, premium=0.2, beta=0.965), marks=pytest.mark.slow)]
)
def test_those_at_a_kink_save_in_booms_and_do_not_borrow_in_slumps(economy):
    solution = srlcore.solve(economy, srlcore.SPG())
    income, z, nodes = economy.income_chain, economy.shock_chains["z"], solution.economy.grid.nodes
    earnings = np.kron(z.values, income.values)[:, None]
    exact = fixed_prices.households(
        nodes,
        np.kron(z.transition, income.transition),
        economy.beta,
        np.tile(1.02 + economy.premium * (nodes < 0), (len(earnings), 1)),
        lambda hours: earnings + 0 * hours,
        lambda margin: (margin ** (-1 / economy.sigma), 0 * margin),
        lambda c, hours: c**-economy.sigma,
    )
    ours = np.concatenate([solution.policy(z=level).c for level in z.values]).reshape(exact.c.shape)
    at_kink = exact.mass * (np.abs(nodes) < 0.005)
    assert at_kink.sum() > 0.05
    assert np.average(np.abs(ours / exact.c - 1), weights=at_kink) < 2e-4


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("kink", [0.0, 2.3])
def test_a_best_response_sees_each_sides_own_slope_of_the_value(kink):
    grid = wealth_grid(-1.0, 20.0, 40, (kink,))
    values = grid.nodes - 0.01 * grid.nodes**2 + 0.1 * jnp.minimum(grid.nodes - kink, 0)
    savings = np.concatenate([grid.beside_kinks[0] + [-1e-9, 1e-9], kink + np.array([-0.5, -0.05, 0.05, 0.5])])
    cells, fraction = grid.locate(savings)
    slopes = adjoint._interpolate(grid, values[None], cells, fraction, smooth=True)[1] / grid.width(savings, fraction)
    np.testing.assert_allclose(slopes, 1 - 0.02 * savings + 0.1 * (savings < kink), atol=1e-6)

"""Shocks that training would not learn from by itself: tiny ones, and states that the long run never visits."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import DenHaan, Economy, HankZLB, Huggett, KrusellSmith, MarkovChain
from srlcore.methods.structural.refined.tiny_shocks import magnified
from tests.accuracy.targets import linear_oracle
from tests.oracles import fixed_prices
from tests.shared import ACCURATE, HUGGETT, METHOD, solved

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("economy", "series"),
    [
        (HUGGETT.replace(z_sd=1e-6), "q"),
        pytest.param(KrusellSmith(z_sd=1e-4), "K", marks=slow),
        pytest.param(KrusellSmith(z_sd=1e-6, beta=0.97, sigma=1.5), "K", marks=slow),
    ],
)
def test_the_response_to_a_tiny_shock_is_the_linear_one(economy, series):
    solution, log_z = solved(economy, METHOD), economy.z_sd * economy.z_rho ** np.arange(30)
    usual, moved = (solution.simulate(shocks={"z": np.exp(path)})[series] for path in (0 * log_z, log_z))
    linear = economy.z_sd * linear_oracle(economy).response("z", economy.z_rho)[series][:30]
    assert np.abs(moved - usual - linear).max() < 0.02 * np.abs(linear).max()
    # Without shocks it rests at the steady state, to well within their own effect.
    assert np.abs(usual - solution.steady.aggregates[series]).max() < 0.05 * np.abs(linear).max()


class SmallUnits(Huggett):
    def resources(self, wealth, income, choice, x):
        return wealth + income * x.z**1000


@pytest.mark.parametrize(
    ("economy", "is_tiny"),
    [
        (Huggett(**ACCURATE), False),
        (Huggett(**ACCURATE, z_sd=0), False),
        (SmallUnits(**ACCURATE, z_sd=2e-5), False),
        (DenHaan(z_gap=1e-3), False),  # it still tells slumps from booms
        (HankZLB(xi_sd=1e-6, xi_points=3), True),
    ],
)
def test_only_a_shock_with_tiny_effects_is_magnified(economy, is_tiny):
    assert (magnified(economy) != economy) == is_tiny


class Passing(Economy):
    """Earnings follow a chain whose states may never return. The interest rate is a given 2%."""

    levels: tuple[float, ...] = (0.8, 1.0)
    rows: tuple[tuple[float, ...], ...] = ((0.8, 0.2), (0.0, 1.0))

    def shocks(self):
        return {"z": MarkovChain(self.levels, self.rows)}

    def resources(self, wealth, income, choice, x):
        return 1.02 * wealth + income * x.z


@pytest.mark.parametrize(
    "economy",
    [
        Passing(wealth_points=60),
        pytest.param(Passing(levels=(0.9, 1, 1.1), rows=((1, 0, 0), (0.1, 0.8, 0.1), (0, 0, 1))), marks=slow),
        pytest.param(Passing(levels=(0.9, 1, 1.3), rows=((0.7, 0.3, 0), (0.2, 0.8, 0), (0, 0.1, 0.9))), marks=slow),
    ],
    ids=["a slump that ends for good", "a reform that succeeds or fails", "a boom, and then cycles"],
)
def test_the_policy_is_right_in_every_state_that_the_chain_may_leave(economy):
    solution = srlcore.solve(economy)
    income, nodes = economy.income_chain, solution.economy.grid.nodes
    earnings = np.kron(economy.levels, income.values)[:, None]
    exact = fixed_prices.households(
        nodes,
        np.kron(economy.rows, income.transition),
        economy.beta,
        np.full_like(earnings, 1.02),
        lambda hours: earnings + 0 * hours,
        lambda margin: (margin**-0.5, 0 * margin),
        lambda c, hours: c**-2.0,
    )
    ours = np.concatenate([solution.policy(z=z).c for z in economy.levels]).reshape(exact.c.shape)
    assert np.abs(ours / exact.c - 1)[:, nodes < 10].mean(axis=1).max() < 2e-3

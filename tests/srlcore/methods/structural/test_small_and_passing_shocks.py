"""Shocks that training would not learn from by itself: tiny ones, and states that the long run hardly visits."""

from functools import reduce

import numpy as np
import pytest

import srlcore
from srlcore.economies import DenHaan, Economy, HankZLB, Huggett, KrusellSmith, MarkovChain, Values
from srlcore.methods.structural.refined.tiny_shocks import magnified
from srlcore.policies.polynomial import PolynomialTable, knots_of
from tests.accuracy.awkward import RareDisaster
from tests.accuracy.targets import linear_oracle
from tests.oracles import fixed_prices
from tests.shared import ACCURATE, HUGGETT, METHOD, solved

slow = pytest.mark.slow
METHODS = [srlcore.SPG(), pytest.param(srlcore.LSTD(), marks=slow)]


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


def exact_consumption(solution, *shocks):
    """(*shocks, income, wealth), where earnings are the product of income and these shocks' (values, rows)."""
    economy = solution.economy
    values, rows = zip(*shocks, (economy.income_chain.values, economy.income_chain.transition), strict=True)
    earnings = reduce(np.kron, values)[:, None]
    exact = fixed_prices.households(
        economy.grid.nodes,
        reduce(np.kron, rows),
        economy.beta,
        np.full_like(earnings, 1.02),
        lambda hours: earnings + 0 * hours,
        lambda margin: (margin**-0.5, 0 * margin),
        lambda c, hours: c**-2.0,
    )
    return exact.c.reshape(*map(len, values), -1)


@pytest.mark.parametrize(
    "economy",
    [
        Passing(wealth_points=60),
        pytest.param(Passing(levels=(0.9, 1, 1.1), rows=((1, 0, 0), (0.1, 0.8, 0.1), (0, 0, 1))), marks=slow),
        pytest.param(Passing(levels=(0.9, 1, 1.3), rows=((0.7, 0.3, 0), (0.2, 0.8, 0), (0, 0.1, 0.9))), marks=slow),
    ],
    ids=["a slump that ends for good", "a reform that succeeds or fails", "a boom, and then cycles"],
)
@pytest.mark.parametrize("method", METHODS, ids=["spg", "lstd"])
def test_the_policy_is_right_in_every_state_that_the_chain_may_leave(economy, method):
    solution = srlcore.solve(economy, method)
    exact = exact_consumption(solution, (economy.levels, economy.rows))
    ours = np.reshape([solution.policy(z=z).c for z in economy.levels], exact.shape)
    assert np.abs(ours / exact - 1)[..., solution.economy.grid.nodes < 10].mean(axis=-1).max() < 2e-3


class AlsoTaxed(Passing):
    """A second shock, which is tiny."""

    g_points: int = 2

    def shocks(self):
        return {**super().shocks(), "g": self.autoregressive_chain(0.8, 1e-5, self.g_points).exp()}

    def resources(self, wealth, income, choice, x):
        return 1.02 * wealth + income * x.z * x.g


@pytest.mark.parametrize(
    "economy",
    [
        AlsoTaxed(rows=((0.5, 0.5), (0.5, 0.5)), wealth_points=60),
        pytest.param(AlsoTaxed(rows=((0.8, 0.2), (0.01, 0.99)), g_points=3, wealth_points=60), marks=slow),
    ],
    ids=["of two states", "beside a disaster"],
)
@pytest.mark.parametrize("method", METHODS, ids=["spg", "lstd"])
def test_a_tiny_shock_beside_a_large_one_has_its_own_small_effect(economy, method):
    solution, chains = srlcore.solve(economy, method), economy.shock_chains
    exact = exact_consumption(solution, *((chain.values, chain.transition) for chain in chains.values()))[-1]
    ours = np.reshape([solution.policy(z=1.0, g=g).c for g in chains["g"].values], exact.shape)
    mass = solution.steady["distribution"]
    assert np.vdot(mass, np.abs(ours[0] / exact[0] - 1)) < 1e-3
    for step in range(economy.g_points - 1):
        found, right = (np.vdot(mass, c[step + 1] - c[step]) for c in (ours, exact))
        assert found == pytest.approx(right, rel=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_the_learnable_terms_are_as_many_as_a_chain_can_tell_apart(seed):
    rng = np.random.default_rng(seed)
    size, degree, knots = (int(rng.integers(*span)) for span in ((1, 8), (1, 5), (0, 6)))
    chain = MarkovChain(np.cumsum(rng.uniform(0.3, 1, size)), rng.dirichlet(np.full(size, 5.0), size))
    table = PolynomialTable(("z",), (), degree, knots=knots)
    frame = {"centre": np.array([chain.mean]), "scale": np.ones(1), "knots": knots_of(chain, knots)[None]}
    features = np.asarray(table.features(frame, Values(z=chain.values, mean_wealth=np.zeros(size))))
    kept = features[table.learnable({"z": chain})]
    assert len(kept) == np.linalg.matrix_rank(kept) == np.linalg.matrix_rank(features)


def test_a_policy_reads_the_shock_that_prices_reveal_only_where_it_must_bend():
    assert srlcore.SPG().polynomial(KrusellSmith()).variables == ("r", "w")
    assert srlcore.SPG().polynomial(RareDisaster()).variables == ("z", "r", "w")
    assert srlcore.SPG(observed=("r", "w")).polynomial(RareDisaster()).variables == ("r", "w")


@slow
def test_prices_alone_do_not_place_a_policy_that_reads_their_shock():
    solution = solved(RareDisaster(), srlcore.SPG())
    usual = solution.policy(z=0.7)
    prices = {"r": usual.r[0], "w": usual.w[0]}
    np.testing.assert_allclose(solution.policy(z=0.7, **prices).c, usual.c)
    with pytest.raises(srlcore.InputError, match="Give the z that goes with r and w"):
        solution.policy(**prices)

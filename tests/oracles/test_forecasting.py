"""The two forecasting oracles against published numbers and against other oracles."""

import numpy as np
import pytest
from quantecon import MarkovChain
from scipy import optimize

from srlcore.economies import Huggett, KrusellSmith, rouwenhorst
from tests.accuracy import judging
from tests.accuracy.draws import plain, primitives
from tests.accuracy.targets import linear_oracle, regress
from tests.oracles import bond_by_forecast, capital_by_forecast, savers
from tests.oracles.primitives import Chain, coarsened, joint, shock_chain

# Den Haan, Judd and Juillard (2010), in the order (bad, out of work), (bad, in), (good, out), (good, in).
DEN_HAAN = np.array(
    [
        [0.525, 0.35, 0.03125, 0.09375],
        [0.038889, 0.836111, 0.002083, 0.122917],
        [0.09375, 0.03125, 0.291667, 0.583333],
        [0.009115, 0.115885, 0.024306, 0.850694],
    ]
)


def den_haan():
    joint = DEN_HAAN.reshape(2, 2, 2, 2).swapaxes(1, 2)
    z = Chain(np.array([0.99, 1.01]), joint[:, :, 0].sum(axis=-1))
    out, hours, benefit = np.array([0.1, 0.04]), 1 / 0.9, 0.15
    labour = hours * (1 - out)
    income = np.column_stack([[benefit, benefit], (1 - benefit * out / labour) * hours])
    moves = joint / joint.sum(axis=-1, keepdims=True)
    return capital_by_forecast.Production(0.99, 1.0, 0.36, 0.025, 0.0, 1000.0, z, income, moves, labour)


def states_of(chain, periods):
    return MarkovChain(chain.transition).simulate(periods, init=len(chain.values) // 2, random_state=0)


def test_power_matches_numpy():
    bases = np.geomspace(1e-8, 1e8, 1001)
    np.testing.assert_allclose(savers.power(bases, -5.5), bases**-5.5, rtol=1e-12)


@pytest.mark.parametrize(("sigma", "curvature"), [(1.0, 4.0), (6.0, 2.0)])
def test_spending_is_split_as_a_direct_search_splits_it(sigma, curvature):
    hours = savers.Hours(endowment=2.0, curvature=curvature, reservation=0.1)
    spending, pay = np.array([0.3, 1.0, 2.5, 40.0, 1.0]), np.array([1.0, 0.2, 1.5, 0.5, 0.0])

    def loss(leisure, spent, price):
        consumption = spent - price * leisure
        goods = np.log(consumption) if sigma == 1 else consumption ** (1 - sigma) / (1 - sigma)
        return -goods - 0.1 * 2.0 * (leisure / 2.0) ** (1 - curvature) / (1 - curvature)

    consumption = hours.consumption(spending, pay, sigma)
    for spent, price, ours in zip(spending, pay, consumption, strict=True):
        bounds = 0, min(2.0, spent / max(price, 1e-9))
        best = optimize.minimize_scalar(loss, bounds=bounds, args=(spent, price), options={"xatol": 1e-9})
        assert ours == pytest.approx(spent - price * best.x, rel=1e-6)
    np.testing.assert_allclose(hours.spending(consumption, pay, sigma), spending, rtol=1e-8)
    assert hours.earnings(spending, consumption, pay)[3] == pytest.approx(0, abs=1e-12)


def test_households_gather_at_a_kink():
    """Savings earn 2% and debts cost 20%. The values are srlcore's on 4,000 points, where a kink hardly matters."""
    income = rouwenhorst(0.6, 0.3, 5).exp().with_unit_mean()
    no_shock = Chain(np.ones(1), np.ones((1, 1)))
    card = bond_by_forecast.Bonds(0.9, 2.0, 0.0, -1.0, 50.0, no_shock, income.values, income.transition, premium=0.18)
    grid = card.grid(400)
    steady = savers.steady_at(card, grid, savers.budget(card, grid, 1.02, 1.0, income.values[:, None]), 1.02)
    masses = steady.masses.sum(axis=0)
    assert masses @ grid == pytest.approx(0.193, abs=1e-3)
    assert masses[grid < -1e-6].sum() == pytest.approx(0.310, abs=5e-3)


@pytest.mark.slow
def test_den_haans_economy_has_the_published_law_of_motion():
    """Maliar, Maliar and Valli's panel solution. Mean capital depends on the shocks drawn, so compare rest points."""
    economy = den_haan()
    states = states_of(economy.z, 6000)
    path = capital_by_forecast.solve(economy, states, burn_in=1000)
    assert not path.trouble
    logs, states = np.log(path.K[1000:]), states[1000:-1]
    for state, (constant, slope) in enumerate([(0.123815, 0.965565), (0.137800, 0.963238)]):
        ours = regress(logs[1:][states == state], logs[:-1][states == state])
        assert ours[1] == pytest.approx(slope, abs=1e-3)
        assert ours[0] / (1 - ours[1]) == pytest.approx(constant / (1 - slope), abs=3e-3)


@pytest.mark.slow
def test_bond_prices_under_small_shocks_match_sequence_jacobian():
    economy = Huggett(z_sd=0.002, z_points=51, discretisation="tauchen")
    log_z = coarsened(shock_chain(economy.settings(), "z"), 5)  # whose expectations are exactly linear
    given, linear = primitives(economy), linear_oracle(economy)
    states = states_of(log_z, 2000)
    path = bond_by_forecast.solve(given._replace(z=Chain(np.exp(log_z.values), log_z.transition)), states, burn_in=500)
    expected = linear.paths("z", log_z.persistence, log_z.values[states])["q"]
    assert not path.trouble
    assert path.q.mean() == pytest.approx(linear.steady["q"] + expected.mean(), abs=5e-5)
    assert (path.q - expected).std() < 0.01 * expected.std()


@pytest.mark.slow
def test_responses_to_a_tiny_second_shock_and_a_passing_slump_match_sequence_jacobian():
    """Both move earnings as z does, and both have exactly linear expectations."""
    economy = Huggett(z_sd=0.002, z_points=51, discretisation="tauchen")
    slump = Chain(np.exp([-0.003, 0.0]), np.array([[0.8, 0.2], [0.0, 1.0]]))
    z, kept = joint(slump, rouwenhorst(0.6, 1e-5, 3).exp())
    given = primitives(economy)._replace(z=z, kept=kept)
    runs = judging.histories(given, np.random.default_rng(0))
    paths = judging.reference(given, runs, {"g": judging.LINEAR_SD / 1e-5})["paths"]
    for name, values, persistence in (("slump", z.values, 0.8), ("g", kept, 0.6)):
        count = len(runs[name])
        change = np.log(values[runs[name]] / values[runs["usual"][:count]])
        expected = linear_oracle(economy).paths("z", persistence, change)["q"]
        assert np.std(paths[name]["q"] - paths["usual"]["q"][:count] - expected) < 0.02 * expected.std()


@pytest.mark.slow
def test_capitals_responses_to_a_tiny_shock_match_sequence_jacobian():
    """They must do so within a fifth of what the random economies allow."""
    economy = KrusellSmith(z_sd=1e-5, z_points=5, discretisation="tauchen")
    logs = rouwenhorst(0.9, 1e-5, 5)
    given = primitives(economy)._replace(z=plain(logs.exp()))
    runs = judging.histories(given, np.random.default_rng(0))
    paths = judging.reference(given, runs, {"z": judging.LINEAR_SD / 1e-5})["paths"]
    count, linear = len(runs["z"]), linear_oracle(economy)
    change = logs.values[runs["z"]] - logs.values[runs["usual"][:count]]
    expected = linear.paths("z", 0.9, change)
    for name, limit in (("K", judging.CAPITAL_GAP), ("C", judging.CONSUMPTION_GAP)):
        gap = np.log(paths["z"][name] / paths["usual"][name][:count]) - expected[name] / linear.steady[name]
        assert np.linalg.norm(gap) / np.linalg.norm(change) < 0.2 * limit / judging.RESPONSE_SD

"""The two forecasting oracles against published numbers and against other oracles."""

import numpy as np
import pytest
from quantecon import MarkovChain

from srlcore.economies import Huggett
from tests.accuracy.draws import primitives
from tests.accuracy.targets import linear_oracle, regress
from tests.oracles import bond_by_forecast, capital_by_forecast, savers
from tests.oracles.primitives import Chain, coarsened, shock_chain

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

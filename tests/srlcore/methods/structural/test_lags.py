import numpy as np
import pytest

import srlcore
from tests.shared import HUGGETT, solved

pytestmark = pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
SHORT = {"recipe": "published", "epochs": 3, "trajectories": 2}


@pytest.mark.parametrize("settings", [SHORT, pytest.param({}, marks=pytest.mark.slow)])
def test_households_see_the_prices_of_two_periods_ago_and_the_solution_can_be_stored(settings, tmp_path):
    solution = solved(HUGGETT, srlcore.LaggedSPG(lags=2, **settings))
    simulator = solution.simulator
    x = simulator.run(simulator.shock_states(50, np.random.default_rng(0))).x
    np.testing.assert_array_equal(x.q_lag[1:], x.q[:-1])
    np.testing.assert_array_equal(x.q_lag_lag[2:], x.q[:-2])
    low, high = (solution.policy(q=0.97, q_lag_lag=lag).c for lag in (0.965, 0.975))
    assert (low != high).any()
    solution.save(tmp_path / "saved")
    assert srlcore.load(tmp_path / "saved").simulate(20).equals(solution.simulate(20))


@pytest.mark.slow
def test_further_lags_leave_the_equilibrium_as_it_is():
    plain, lagged = (solved(HUGGETT, method).simulate(500).q for method in (srlcore.SPG(), srlcore.LaggedSPG(lags=3)))
    assert np.abs(lagged - plain).max() < 0.05 * plain.std()

"""The refined recipe with its default, small number of trajectories."""

import pytest

import srlcore
from examples.countercyclical import Countercyclical
from srlcore.economies import KrusellSmith


@pytest.mark.parametrize("beta", [0.94, 0.97])
def test_the_first_step_is_not_noisy_enough_to_turn_demand_upward(beta):
    for seed in range(3):
        solution = srlcore.solve(Countercyclical(beta=beta), seed=seed)
        assert solution.summary["converged"] and solution.summary["euler_error"] < 1e-4


@pytest.mark.filterwarnings("ignore:Prices are off the price grid")
def test_a_shock_that_hardly_moves_gets_more_trajectories():
    usual, slow = (KrusellSmith(wealth_points=60, z_points=points) for points in (15, 3))
    assert [srlcore.SPG().options(economy).trajectories for economy in (usual, slow)] == [16, 64]
    assert srlcore.solve(slow, seed=9).summary["euler_error"] < 1.5e-4

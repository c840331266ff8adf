"""The refined recipe with its default, small number of trajectories."""

import numpy as np
import pytest

import srlcore
from examples.countercyclical import Countercyclical
from srlcore.economies import Huggett, KrusellSmith


@pytest.mark.parametrize("beta", [0.94, 0.97])
def test_the_first_step_is_not_noisy_enough_to_turn_demand_upward(beta):
    for seed in range(3):
        solution = srlcore.solve(Countercyclical(beta=beta), seed=seed)
        assert solution.summary["converged"] and solution.summary["euler_error"] < 1e-4


@pytest.mark.filterwarnings("ignore:Prices are off the price grid")
def test_a_shock_that_hardly_moves_gets_more_trajectories():
    usual, slow = (KrusellSmith(wealth_points=60, z_points=points, discretisation="tauchen") for points in (15, 3))
    assert [srlcore.SPG().options(economy).trajectories for economy in (usual, slow)] == [16, 64]
    assert srlcore.solve(slow, seed=9).summary["euler_error"] < 1.5e-4


@pytest.mark.parametrize(("kind", "price"), [(Huggett, "q"), (KrusellSmith, "K")])
@pytest.mark.slow
def test_the_response_to_a_small_shock_is_learnt_as_well_as_to_a_usual_one(kind, price):
    def slope(z_sd):
        path = srlcore.solve(kind(wealth_points=60, z_points=9, z_rho=0.7, z_sd=z_sd), srlcore.SPG()).simulate(1000)
        return np.polyfit(np.log(path.z), path[price], 1)[0]

    assert slope(0.001) == pytest.approx(slope(0.01), rel=0.02)

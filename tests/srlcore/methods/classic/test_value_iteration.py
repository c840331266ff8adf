from functools import reduce

import numpy as np
import pytest

import srlcore
from srlcore.economies import Economy, Huggett, HuggettPE, MarkovChain, OpenHuggettPE
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.classic.value_iteration import VFI, optimal_policy


class NoLabour(Economy):
    """Returns are high enough that nobody wants to run wealth down to the limit."""

    beta: float = 0.9
    borrowing_limit: float = 1.0
    wealth_points: int = 12

    def shocks(self):
        return {"R": MarkovChain.from_rows([1.2, 1.3], [[0.8, 0.2], [0.4, 0.6]])}

    def resources(self, wealth, income, choice, x):
        return x.R * wealth + 0 * income


@pytest.mark.parametrize("sigma", [1.0, 3.0])
def test_consumption_without_labour_income_has_its_closed_form_only_after_iterating(sigma):
    economy = NoLabour(sigma=sigma)
    returns = economy.shock_chains["R"]
    share = np.ones(2)
    for _ in range(1000):
        share = 1 / (
            1 + (economy.beta * returns.transition @ (returns.values ** (1 - sigma) / share**sigma)) ** (1 / sigma)
        )
    exact = np.outer(share * returns.values, economy.grid.nodes)
    learner = VFI().for_economy(economy).learner(economy)
    start = learner.parameters(learner.init(0, steady_state(economy)))
    solved, unsolved = (
        np.abs(own["actions"][:, 0, 1] / exact - 1).max() for own in (optimal_policy(economy)[1], start)
    )
    assert solved < 1e-4 < unsolved / 10


def test_bond_households_match_a_solution_on_a_fine_grid_and_survive_saving(tmp_path):
    economy = HuggettPE(z_points=2, r_points=3, sigma=3.0, beta=0.95)
    solution = srlcore.solve(economy, VFI())
    assert solution.summary["converged"]
    assert solution.summary["euler_error"] < 1e-5

    chains = (*economy.shock_chains.values(), economy.income_chain)
    z, r, income = (grid.reshape(-1, 1) for grid in np.meshgrid(*(chain.values for chain in chains), indexing="ij"))
    transition = reduce(np.kron, (chain.transition for chain in chains))
    bonds = np.geomspace(0.1, 51.1, 2000) - 1.1
    cash, consumption = bonds + z * income, 0.1 * (bonds + 1) + z * income
    for _ in range(400):
        planned = (economy.beta * (1 + r) * (transition @ consumption**-3.0)) ** (-1 / 3)
        saved = [
            np.interp(held, plan + bonds / (1 + rate), bonds) for held, plan, rate in zip(cash, planned, r, strict=True)
        ]
        consumption = cash - np.array(saved) / (1 + r)

    solution.save(tmp_path)
    loaded = srlcore.load(tmp_path)
    for row in (0, 7, 17):
        cells = loaded.policy(z=z[row, 0], r=r[row, 0]).query(f"wealth < 20 and income == {float(income[row, 0])!r}")
        assert len(cells) > 100
        np.testing.assert_allclose(cells.c, np.interp(cells.wealth, bonds, consumption[row]), rtol=1e-3)


def test_markets_and_huge_grids_are_refused():
    with pytest.raises(srlcore.InputError, match="It can solve: huggett_pe, open_huggett_pe"):
        srlcore.solve(Huggett(), VFI())
    with pytest.raises(srlcore.InputError, match=r"economy\.wealth_points"):
        srlcore.solve(OpenHuggettPE(w_points=200, wealth_points=9000), VFI())

"""The published recipe against what the SRL paper and its authors' tutorial report."""

import pytest

import srlcore
from srlcore.economies import Huggett

PUBLISHED = srlcore.SPG(recipe="published")
# Clearing prices by node of z, to the three decimals printed in the authors' tutorial (StructuralRL/SRL, notebook 5).
AUTHORS_PRICES = {5: 0.968, 15: 0.972, 24: 0.976, 34: 0.981, 44: 0.987}


def test_sizes_are_the_papers():
    huggett = PUBLISHED.for_economy(Huggett())
    assert (huggett.horizon, huggett.trajectories, huggett.price_grids) == (170, 128, (("q", 0.95, 0.99, 20),))
    assert PUBLISHED.for_economy(srlcore.economies.KrusellSmith()).horizon == 135
    assert PUBLISHED.for_economy(srlcore.economies.HANK()).horizon == 273
    assert srlcore.DSPG(recipe="published").for_economy(srlcore.economies.OpenHuggett()).horizon == 181


@pytest.mark.slow
def test_huggett_stops_where_the_authors_run_does():
    solution = srlcore.solve(Huggett(), PUBLISHED)
    assert solution.summary["converged"]
    assert solution.summary["epochs"] == pytest.approx(573, rel=0.1)
    assert solution.history.objective.tail(20).mean() == pytest.approx(0.151, abs=0.002)
    levels = Huggett().shock_chains["z"].values
    prices = {node: solution.policy(z=levels[node]).q.iloc[0] for node in AUTHORS_PRICES}
    print(solution.summary, prices)
    assert prices == pytest.approx(AUTHORS_PRICES, abs=1e-3)

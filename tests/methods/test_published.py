"""The published recipe against what the SRL paper and its authors' tutorial report."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import Huggett

PUBLISHED = srlcore.SPG(recipe="published")


def test_sizes_are_the_papers():
    huggett = PUBLISHED.for_economy(Huggett())
    assert (huggett.horizon, huggett.trajectories, huggett.price_grids) == (170, 128, (("q", 0.95, 0.99, 20),))
    assert PUBLISHED.for_economy(srlcore.economies.KrusellSmith()).horizon == 135
    assert PUBLISHED.for_economy(srlcore.economies.HANK()).horizon == 273
    assert srlcore.DSPG(recipe="published").for_economy(srlcore.economies.OpenHuggett()).horizon == 181


@pytest.mark.slow
def test_huggett_stops_where_the_authors_run_does():
    solution = srlcore.solve(Huggett(), PUBLISHED)
    series = solution.simulate(20_000, seed=1)
    slope, level = np.polyfit(np.log(series.z), series.q, 1)
    print(solution.summary, solution.history.objective.tail(20).mean(), level, slope)
    assert solution.summary["converged"]
    assert solution.summary["epochs"] == pytest.approx(573, rel=0.1)
    assert solution.history.objective.tail(20).mean() == pytest.approx(0.151, abs=0.002)
    assert level == pytest.approx(0.9757, abs=5e-4)
    assert slope == pytest.approx(0.172, rel=0.1)

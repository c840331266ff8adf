"""The intervals of a simulation's moments, against independent simulations of processes whose moments are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from srl_pipeline.report.intervals import estimate, simulation_reach
from srl_pipeline.runs.moments import moments
from srl_pipeline.runs.sample import MOMENT_PERIODS

SHOCK_RHO, CAPITAL_RHO = 0.9, 0.935  # as in krusell_smith
SIMULATIONS = 300


def simulation(rng):
    z = lfilter([np.sqrt(1 - SHOCK_RHO**2)], [1, -SHOCK_RHO], rng.normal(size=MOMENT_PERIODS + 300))
    return pd.DataFrame({"z": z, "K": 5 + lfilter([1], [1, -CAPITAL_RHO], z)})[300:]


def test_intervals_cover_the_true_moments_of_a_persistent_economy():
    both = SHOCK_RHO * CAPITAL_RHO
    sd = np.sqrt((1 + both) / (1 - both) / (1 - CAPITAL_RHO**2))
    truth = {"mean_K": 5, "sd_K": sd, "corr_K_z": 1 / (1 - both) / sd, "share": 0.5}
    rng, covered = np.random.default_rng(0), []
    for _ in range(SIMULATIONS):
        series = simulation(rng)
        table = moments(series, pd.DataFrame({"share": (series.K > 5).astype(float)}), ["z"])
        values, reach = table.set_index("quantity").value, simulation_reach(table)
        covered.append([abs(values[key] - truth[key]) < reach[key] for key in truth])
    mean, *others = np.mean(covered, axis=0)
    assert mean == pytest.approx(0.95, abs=0.025)
    assert others == pytest.approx([0.93] * 3, abs=0.04)  # their errors are skewed, which costs a little


@pytest.mark.parametrize(("seeds", "seed_sd"), [(1, 0), (2, 0.1), (3, 1), (3, 10), (30, 1)])
def test_an_interval_covers_both_errors_however_many_seeds_share_the_simulation(seeds, seed_sd):
    rng, covered = np.random.default_rng(seeds), []
    for _ in range(2000):
        reach = 2.306 * np.sqrt(rng.chisquare(8) / 8)  # of a shared error whose true size is one
        interval = estimate(pd.Series(rng.normal() + seed_sd * rng.normal(size=seeds)), reach)
        covered.append(interval.low < 0 < interval.high)
    assert 0.935 < np.mean(covered) < 0.995


def test_a_constant_has_no_error_and_no_correlation_and_a_residual_no_moments():
    series = simulation(np.random.default_rng(0)).assign(tax=0.2, bond_residual=1e-9)
    table = moments(series, pd.DataFrame(), ["z"]).set_index("quantity")
    assert list(table.index) == ["mean_z", "sd_z", "mean_K", "sd_K", "mean_tax", "sd_tax", "corr_K_z"]
    assert table.standard_error[["mean_tax", "sd_tax"]].tolist() == pytest.approx([0, 0], abs=1e-12)

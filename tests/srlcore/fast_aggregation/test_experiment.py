"""The experiment as a study runs it."""

import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

from srlcore.fast_aggregation import FastAggregation
from srlcore.runtime.errors import AccuracyWarning, DivergenceError, InputError

SMALL = FastAggregation(agents=900, learning_agents=500, learning_periods=100, schedule_points=5, timing_samples=2)


@pytest.fixture(scope="module")
def outcome():
    return SMALL.run(seed=0)


def assert_accurate(outcome):
    labour = outcome.tables["labour_supply"].pivot(index="wage", columns="method", values="labour")
    np.testing.assert_allclose(labour[3], labour[2], rtol=1e-12)
    np.testing.assert_allclose(labour[3], labour[1], rtol=1e-3)
    assert outcome.summary["max_deviation_percent"] == pytest.approx(100 * (labour[3] / labour[1] - 1).abs().max())
    assert outcome.summary["clearing_error"] < 1e-3
    assert outcome.summary["wage_deviation_percent"] < 0.1


def test_methods_2_and_3_agree_and_are_within_a_tenth_of_a_percent_of_method_1(outcome):
    assert_accurate(outcome)


def test_the_papers_basis_agrees_with_the_outlook_and_with_method_1(outcome):
    full = SMALL.replace(basis="beliefs", belief_points=2).run(seed=0)
    assert_accurate(full)
    pd.testing.assert_frame_equal(full.tables["learning"], outcome.tables["learning"])
    np.testing.assert_allclose(full.tables["labour_supply"].labour, outcome.tables["labour_supply"].labour, rtol=5e-4)
    assert full.summary["coefficients"] / outcome.summary["coefficients"] == pytest.approx(2**3 * 3**2 / 15)


def test_table_1_is_complete(outcome):
    timings = outcome.tables["timings"].set_index(["stage", "method"])
    cells = {(stage, method) for stage in ("aggregation", "mapping", "solver") for method in (1, 2, 3)}
    assert set(timings.index) == cells | {("pre_aggregation", 3)}
    for stage, method in timings.index:
        assert outcome.summary[f"{stage}_method_{method}_seconds"] == timings.loc[(stage, method), "mean_seconds"]
    assert all(type(value) is float and np.isfinite(value) for value in outcome.summary.values())


def test_learning_spreads_beliefs_that_start_equal(outcome):
    spread = outcome.tables["learning"].filter(regex="belief_.*_sd")
    assert (spread.iloc[0] < 1e-12).all()
    assert (spread.iloc[-1] > 1e-5).all()


def test_the_goods_market_clears_by_walras_law(outcome):
    path = outcome.tables["learning"]
    output = path.tfp * path.K**SMALL.alpha * path.N ** (1 - SMALL.alpha)
    investment = path.K.shift(-1) - (1 - SMALL.delta) * path.K
    np.testing.assert_allclose((path.C + investment)[:-1], output[:-1], rtol=1e-6)


def test_the_seed_fixes_everything_but_timings(outcome):
    again, other = SMALL.run(seed=0), SMALL.run(seed=1)
    for table in ("labour_supply", "learning"):
        pd.testing.assert_frame_equal(again.tables[table], outcome.tables[table])
        assert not other.tables[table].equals(outcome.tables[table])
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    "change",
    [{"agents": 5}, {"beta": 1.0}, {"gain": -0.1}, {"wage_range": 1.0}, {"asset_points": 2000, "outlook_points": 200}],
)
def test_a_bad_setting_is_named(change):
    with pytest.raises(InputError, match=f"experiment.{next(iter(change))}"):
        FastAggregation(**change)


def test_too_large_a_belief_basis_is_refused_only_where_it_is_used():
    with pytest.raises(InputError, match="belief_points"):
        FastAggregation(belief_points=6).replace(basis="beliefs")


def test_a_bad_seed_is_named():
    with pytest.raises(InputError, match="seed"):
        SMALL.run(seed=-1)


@pytest.mark.slow
def test_a_coarse_basis_warns():
    with pytest.warns(AccuracyWarning, match="asset_points"):
        SMALL.replace(asset_points=4).run(seed=0)


@pytest.mark.slow
def test_explosive_beliefs_are_an_error():
    with pytest.raises(DivergenceError, match="initial_beliefs"):
        SMALL.replace(initial_beliefs=(3, 5, 5), gain=0.1).run(seed=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{}, {"sigma": 1.5, "gamma": 3.0, "gain": 0.01}, {"basis": "beliefs", "agents": 10_000}],
    ids=["default", "other", "beliefs"],
)
def test_accuracy_holds_at_full_size(change):
    assert_accurate(FastAggregation(**change).run(seed=0))


@pytest.mark.slow
def test_importing_computes_nothing():
    check = "import jax, srlcore.fast_aggregation; assert not jax.live_arrays() and not jax.config.jax_enable_x64"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0

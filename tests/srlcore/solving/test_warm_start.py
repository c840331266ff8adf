"""A start saves epochs, and leaves no mark on the answer."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import srlcore
from srlcore import DSPG, SPG, InputError, LaggedSPG
from srlcore.economies import Huggett, KrusellSmith
from tests.shared import ACCURATE, HUGGETT, solved


@pytest.fixture(scope="module")
def earlier():
    return solved(HUGGETT, SPG())


def gap(one, other):
    """The root mean square of the relative difference in consumption, on common shocks."""
    paths = [solution.simulator.ergodic(300, seed=3)[1].choice.c for solution in (one, other)]
    return np.sqrt(np.mean((paths[0] / paths[1] - 1) ** 2, axis=0).ravel() @ one.steady["distribution"].ravel())


@cache
def cold_solves(economy):
    """Four seeds, a long run, and the seeds' largest gap to it."""
    cold = [srlcore.solve(economy, SPG(), seed) for seed in (1, 2, 3, 4)]
    with pytest.warns(srlcore.AccuracyWarning, match="not converged"):
        long = srlcore.solve(economy, SPG(trajectories=64, epochs=30, tolerance=0), seed=5)
    return cold, long, max(gap(other, long) for other in cold)


def assert_like_another_seed(warm):
    """Gaps are to a long run, as seeds share the little that their early stop leaves undone."""
    cold, long, of_seeds = cold_solves(warm.economy)
    assert warm.summary["converged"] and of_seeds < 1e-3
    assert gap(warm, long) < max(1.25 * of_seeds, warm.method.tolerance)  # where training stops at once
    assert warm.summary["euler_error"] < 1.25 * max(other.summary["euler_error"] for other in cold)
    for name in ("actions", "distribution"):
        np.testing.assert_allclose(warm.steady[name], cold[0].steady[name], atol=1e-6)


@pytest.mark.parametrize("changes", [{"beta": 0.962}, {"sigma": 4.0}, {"z_sd": 0.04, "borrowing_limit": -0.3}])
def test_near_or_far_the_answer_is_a_cold_solve_s(earlier, changes):
    assert_like_another_seed(srlcore.solve(HUGGETT.replace(**changes), start=earlier))


def test_krusell_smith_from_a_saved_start_takes_fewer_epochs(tmp_path):
    (first := srlcore.solve(KrusellSmith(**ACCURATE), SPG())).save(tmp_path / "first")
    warm = srlcore.solve(first.economy.replace(beta=first.economy.beta - 0.002), start=srlcore.load(tmp_path / "first"))
    assert warm.summary["epochs"] < first.summary["epochs"] and warm.summary["warm_starts"] == 1
    assert_like_another_seed(warm)


@pytest.mark.slow
def test_a_long_chain_of_starts_does_not_drift(earlier):
    for step in range(15):
        earlier = srlcore.solve(HUGGETT.replace(beta=0.96 + 0.002 * np.sin(step)), start=earlier)
        if step == 9:  # the last link before a fresh start
            assert_like_another_seed(earlier)
    assert earlier.summary["warm_starts"] == 4


@pytest.mark.slow
def test_every_solve_of_a_long_calibration_is_accurate():
    solution = None
    for step in range(150):
        solution = srlcore.solve(Huggett(beta=0.96 - 1e-4 * step), start=solution)
        assert solution.summary["euler_error"] < 1e-4


@pytest.mark.parametrize("factor", [1.002, 1.1, np.nan])
def test_a_spoilt_start_is_trained_away(earlier, factor):
    spoilt = replace(earlier, parameters={**earlier.parameters, "actions": factor * earlier.parameters["actions"]})
    assert_like_another_seed(srlcore.solve(HUGGETT, start=spoilt))


@pytest.mark.parametrize(
    ("economy", "method", "key"),
    [
        (HUGGETT.replace(wealth_points=50), SPG(), "economy.wealth_points is 60"),
        (HUGGETT.replace(income_points=4), SPG(), "economy.income_points is 3"),
        (KrusellSmith(**ACCURATE), SPG(), "economy.markets"),
        (KrusellSmith(**ACCURATE), DSPG(), "method is 'spg'"),
        (HUGGETT, LaggedSPG(), "method is 'spg'"),
        (HUGGETT, SPG(degree=1), "method.degree is 2"),
        (HUGGETT, SPG(recipe="published"), "method.recipe"),
    ],
)
def test_a_start_that_does_not_fit_is_refused_by_name(earlier, economy, method, key):
    with pytest.raises(InputError, match=f"start does not fit: its {key}"):
        srlcore.solve(economy, method, start=earlier)


def test_a_start_must_be_a_solution():
    with pytest.raises(InputError, match=r"start is a str\. Pass a solution"):
        srlcore.solve(HUGGETT, start="solutions/huggett")


def test_a_warm_solve_resumes_exactly_without_its_start(earlier):
    checkpoints, economy = [], HUGGETT.replace(beta=0.961)
    whole = srlcore.solve(economy, start=earlier, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    for checkpoint in (checkpoints[1], checkpoints[-1]):
        resumed = srlcore.solve(economy, resume=checkpoint, pretrained=whole.steady.arrays)
        assert resumed.summary["warm_starts"] == 1
        np.testing.assert_array_equal(resumed.parameters["actions"], whole.parameters["actions"])

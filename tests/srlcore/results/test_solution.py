"""What a solution offers, on a small Huggett economy."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import srlcore
from srlcore import AccuracyWarning, DivergenceError, InputError, SrlError
from srlcore.analysis import welfare
from srlcore.analysis.concerns import of_grid, of_measures
from srlcore.economies import Huggett, KrusellSmith
from srlcore.equilibrium.grid_error import grid_errors
from srlcore.equilibrium.steady_state import steady_state
from tests.shared import HUGGETT, METHOD, solved

STORED = Path(__file__).parents[2] / "releases" / "stored"


@pytest.fixture(scope="module")
def solution():
    return solved()


def with_parameters(solution, **changes):
    return replace(solution, parameters={**solution.parameters, **changes})


def test_simulation_obeys_the_resource_constraint(solution):
    series = solution.simulate(120, seed=1)
    assert list(series.t) == list(range(120))
    np.testing.assert_allclose(series.C, series.z * HUGGETT.income_chain.mean, atol=1e-9)
    np.testing.assert_allclose(series.r, 1 / series.q - 1)
    assert series.excess_demand.abs().max() < 1e-12
    pd.testing.assert_frame_equal(series.head(30), solution.simulate(30, seed=1))
    assert not series.z.equals(solution.simulate(120, seed=2).z)


def test_policy_values_obey_the_budget_and_demand_slopes_down(solution):
    cleared = solution.policy(z=1.02)
    np.testing.assert_allclose(cleared.c + cleared.q * cleared.savings, cleared.wealth + cleared.income * cleared.z)
    assert abs(cleared.mass @ cleared.savings) < 1e-12
    assert cleared.savings.min() == pytest.approx(HUGGETT.borrowing_limit)
    dearer = solution.policy(z=1.02, q=cleared.q[0] + 0.005)
    assert dearer.excess_demand[0] == pytest.approx(dearer.mass @ dearer.savings)
    assert dearer.excess_demand[0] < -1e-3


def test_the_policy_is_at_the_aggregates_that_were_asked_for(solution):
    assert solution.policy(z=1.013).z[0] == 1.013 and solution.policy().z[0] == pytest.approx(1, abs=1e-12)
    rate = solution.steady.aggregates["r"] + 0.002
    pd.testing.assert_frame_equal(solution.policy(r=rate), solution.policy(q=1 / (1 + rate)), atol=1e-8)
    with pytest.warns(AccuracyWarning, match="q = 0.90909 is outside the trained range"):
        assert solution.policy(r=0.1).excess_demand[0] > 10 * solution.policy(r=rate).excess_demand[0] > 0


def test_the_price_responds_on_impact_as_it_moves_in_a_simulation(solution):
    response, series = solution.impulse_response("z", -0.01, periods=1), solution.simulate(1000)
    assert response.q[0] / -0.01 == pytest.approx(np.polyfit(series.z, series.q, 1)[0], rel=0.05)


QUESTIONS = {
    "simulate": lambda s: s.simulate(3),
    "policy": lambda s: s.policy(),
    "statistics": lambda s: s.statistics("income", periods=3),
    "panel": lambda s: s.panel(2, 3),
    "responses": lambda s: s.impulse_response(periods=2, draws=2),
    "mean_cells": lambda s: s.mean_cells(3),
    "cycle_cost": lambda s: s.cycle_cost(10).by(),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_concerns_go_with_every_answer_and_warn_once_for_each_line(solution, question):
    doubtful = replace(solution, summary={**solution.summary, "concerns": ["First.", "Second."]})
    with pytest.warns(AccuracyWarning) as caught:
        tables = [QUESTIONS[question](doubtful) for _ in range(2)]
    assert [(str(one.message), one.filename) for one in caught] == [
        ("This solution is in doubt. First. Second.", __file__)
    ]
    assert [table.attrs["concerns"] for table in tables] == [["First.", "Second."]] * 2


def test_loading_and_plotting_repeat_the_concerns(solution, tmp_path):
    replace(solution, summary={**solution.summary, "concerns": ["First."]}).save(tmp_path)
    with pytest.warns(AccuracyWarning, match="in doubt. First") as caught:
        loaded = srlcore.load(tmp_path)
        loaded.plot("path", periods=3)
        loaded.statistics(periods=3)
    assert len(caught) == 3


def test_a_best_response_that_loses_is_a_failed_estimate(solution, monkeypatch):
    monkeypatch.setattr(welfare, "ITERATIONS", 0)  # which leaves the policy of a poorer steady state
    actions = 0.8 * solution.steady["actions"]
    lost = replace(solution, steady=replace(solution.steady, arrays={**solution.steady.arrays, "actions": actions}))
    with pytest.warns(AccuracyWarning, match="could not be estimated"):
        assert np.isnan(lost.welfare_estimate(paths=2)).all()


def test_a_worse_policy_has_larger_errors_and_more_to_gain(solution):
    tilt = 1 + np.array([-0.02, 0.0, 0.02], np.float32)[None, None, :, None]
    worse = with_parameters(
        solution, actions=solution.parameters["actions"] * tilt, **{"range.q": np.array([0.9, 1.1])}
    )
    twice = with_parameters(worse, actions=solution.parameters["actions"] * (2 * tilt - 1))
    assert worse.accuracy()["euler_error"] > 5 * solution.summary["euler_error"]
    gains = [candidate.welfare_gain(paths=6) for candidate in (solution, worse, twice)]
    assert gains[0] < gains[1] / 20
    assert gains[2] / gains[1] == pytest.approx(4, rel=0.3)  # losses are of second order
    noise, loss = solution.welfare_estimate(paths=6), worse.welfare_estimate(paths=6)
    assert noise.mean != 0 and noise.standard_error > 0
    assert loss.mean == gains[1] > 3 * loss.standard_error


def test_strained_grids_warn(solution):
    with pytest.warns(AccuracyWarning, match="off the price grid"):
        measures = with_parameters(solution, **{"range.q": np.array([solution.steady.aggregates["q"], 1.1])}).accuracy()
    assert 0.2 < measures["off_grid_share"] < 0.8
    assert not of_measures(HUGGETT, solution.summary)
    assert "economy.wealth_max" in of_measures(HUGGETT, {**solution.summary, "top_mass": 0.01})[0]
    assert "lean one way" in of_measures(HUGGETT, {**solution.summary, "euler_bias": 5e-4})[0]
    assert solution.summary["concerns"] == []


@pytest.mark.parametrize("sigma", [3.0, 5.0])
def test_the_grids_error_is_estimated_to_within_a_half(sigma):
    economy = KrusellSmith(sigma=sigma, wealth_points=40, z_points=7)
    coarse, fine = (steady_state(economy.replace(wealth_points=points)) for points in (40, 600))
    errors = grid_errors(economy, coarse)
    assert errors["grid_error_wealth"] == pytest.approx(coarse.aggregates["K"] / fine.aggregates["K"] - 1, rel=0.5)
    assert "Double economy.wealth_points" in of_grid(economy, errors)[0]


def test_saved_solution_opens_whole(solution, tmp_path):
    folder = tmp_path / "a run é"
    solution.save(folder)
    (folder / "notes.txt").write_text("mine")
    solution.save(folder)
    loaded = srlcore.load(folder)
    assert (loaded.economy, loaded.method, loaded.summary) == (solution.economy, solution.method, solution.summary)
    assert json.loads((folder / "summary.json").read_text()) == solution.summary
    pd.testing.assert_frame_equal(loaded.history, solution.history)
    pd.testing.assert_frame_equal(loaded.simulate(60), solution.simulate(60), check_exact=True)
    assert len(list(folder.iterdir())) == 5
    (folder / "history.csv").write_text("mine")
    with pytest.raises(InputError, match=r"history\.csv"):
        solution.save(folder)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_solutions_stored_by_releases_still_simulate_as_they_did(folder):
    expected = pd.read_csv(folder / "simulation.csv")
    series = srlcore.load(folder).simulate(len(expected), seed=1)
    pd.testing.assert_frame_equal(series[expected.columns], expected, atol=1e-9)


def test_unusable_folders_are_named(solution, tmp_path):
    with pytest.raises(InputError, match="holds no solution"):
        srlcore.load(tmp_path)
    solution.save(tmp_path / "cut")
    newer = shutil.copytree(tmp_path / "cut", tmp_path / "newer") / "solution.json"
    newer.write_text(json.dumps({**json.loads(newer.read_text()), "format": 99}))
    with pytest.raises(InputError, match="Upgrade srlcore"):
        srlcore.load(newer.parent)
    (tmp_path / "cut" / "arrays.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="damaged"):
        srlcore.load(tmp_path / "cut")
    with pytest.raises(SrlError, match="Cannot save"):
        solution.save(newer / "below a file")


def test_resuming_gives_the_undisturbed_result_bit_for_bit(solution):
    checkpoints = []
    srlcore.solve(HUGGETT, METHOD, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    for checkpoint in (checkpoints[4], checkpoints[-1]):
        resumed = srlcore.solve(HUGGETT, METHOD, resume=checkpoint)
        np.testing.assert_array_equal(resumed.parameters["actions"], solution.parameters["actions"])
        pd.testing.assert_frame_equal(*(run.history.drop(columns="seconds") for run in (resumed, solution)))
    with pytest.raises(InputError, match="another economy, method or seed"):
        srlcore.solve(HUGGETT, METHOD, seed=1, resume=checkpoints[0])
    with pytest.raises(InputError, match="damaged"):
        srlcore.solve(HUGGETT, METHOD, resume=checkpoints[0][:200])


def test_the_epoch_cap_warns_and_divergence_is_an_error(solution):
    with pytest.warns(AccuracyWarning, match="not converged after 2 epochs"):
        assert not srlcore.solve(HUGGETT, METHOD.replace(epochs=2)).summary["converged"]
    poisoned = {**solution.steady.arrays, "marginal_value": solution.steady["marginal_value"] * np.nan}
    with pytest.raises(DivergenceError, match=r"epoch 1: .* is nan"):
        srlcore.solve(HUGGETT, METHOD, pretrained=poisoned)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.simulate(0), "periods = 0"),
        (lambda s: s.simulate(10, seed=-1), "seed = -1"),
        (lambda s: s.impulse_response("Z"), "Did you mean 'z'"),
        (lambda s: s.policy(price=1.0), "no aggregate 'price'"),
        (lambda s: s.policy(z=1.2), "outside the range that was solved for"),
        (lambda s: s.policy(z="high"), "give a finite number"),
        (lambda s: s.policy(r=0.1, q=0.97), "does not observe r"),
        (lambda s: s.policy(mean_wealth=0.3), "does not observe mean_wealth"),
        (lambda s: s.policy(np.ones(3)), "shape"),
    ],
)
def test_bad_arguments_are_named(solution, call, message):
    with pytest.raises(InputError, match=message):
        call(solution)


def test_tracing_in_one_precision_does_not_fix_the_other():
    chain = Huggett(z_points=4).shock_chains["z"]
    single = jax.jit(lambda factor: factor * chain.values)
    assert single(1.0).dtype == np.float32
    with jax.enable_x64():
        np.testing.assert_array_equal(jax.jit(lambda factor: factor * chain.values)(np.float64(1)), chain.values)


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_a_wild_entry_among_several_shocks_gives_a_large_euler_error_and_no_nan():
    economy = srlcore.economies.HuggettPE(wealth_points=20, z_points=9, r_points=9)
    solution = srlcore.solve(economy, srlcore.SPG(recipe="published", table="levels").untrained())
    shares = solution.parameters["actions"].copy()
    shares[4, 4] = 1e-3
    assert solution.summary["euler_error"] < with_parameters(solution, actions=shares).accuracy()["euler_error"] < 1e3

"""Precautionary saving against the analytic path, and wage shocks against dynamic programming."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import gamma

from srlcore.runtime.errors import DivergenceError
from srlcore.value_gradients import PrecautionarySaving, WageShocks
from srlcore.value_gradients.wage_shocks import sampling_range

QUICK = {"lives": 64, "epochs": 30, "test_histories": 500}  # shares its compiled programs with the first experiment
OTHER = {"beta": 0.93, "wage_rho": 0.8, "wage_sd": 0.15}


@pytest.mark.parametrize("changes", [{}, {"beta": 0.92, "late_wage": 1.5}])
def test_consumption_is_within_one_percent_of_the_analytic_path(changes):
    experiment = PrecautionarySaving(**changes)
    outcome = experiment.run(0)
    paths = outcome.tables["paths"]
    error = (paths.consumption / paths.analytic_consumption - 1).abs().mean()
    assert outcome.summary["consumption_error"] == pytest.approx(error)
    assert error < 0.01
    assert outcome.summary["terminal_assets"] < 1e-5
    np.testing.assert_allclose(paths.savings, paths.analytic_savings, atol=0.1)
    assert np.all(np.sign(paths[paths.t == 9].savings) == np.sign(1 - experiment.late_wage))


@pytest.mark.parametrize("changes", [{}, pytest.param({"beta": 0.92, "late_wage": 1.5}, marks=pytest.mark.slow)])
def test_the_published_recipe_learns_the_path_and_to_end_with_nothing(changes):
    summary = PrecautionarySaving(recipe="published", **changes).run(0).summary
    assert summary["consumption_error"] < 0.02
    assert 0 < summary["terminal_assets"] < 0.1


@pytest.mark.parametrize("recipe", ["refined", "published"])
def test_an_untrained_household_misses_the_path(recipe):
    experiment = PrecautionarySaving(recipe=recipe).untrained()
    outcome, longer = experiment.run(0), experiment.replace(epochs=3).run(0)
    assert outcome.summary == longer.summary
    assert outcome.summary["consumption_error"] > 0.02
    assert (outcome.summary["terminal_assets"] > 0.1) == (recipe == "published")


def test_the_seed_decides_the_outcome():
    first, again, other = (PrecautionarySaving(epochs=2).run(seed) for seed in (3, 3, 4))
    pd.testing.assert_frame_equal(first.tables["paths"], again.tables["paths"], check_exact=True)
    assert first.summary == again.summary != other.summary


def test_divergence_names_the_epoch_and_the_remedy():
    with pytest.raises(DivergenceError, match=r"epoch \d+.*learning_rate"):
        PrecautionarySaving(learning_rate=1e3).run(0)


@pytest.mark.parametrize(
    "changes",
    [
        QUICK | OTHER,
        pytest.param(OTHER | {"recipe": "published"}, marks=pytest.mark.slow),
        pytest.param({"recipe": "published"}, marks=pytest.mark.slow),
        pytest.param({}, marks=pytest.mark.slow),
        pytest.param(OTHER, marks=pytest.mark.slow),
    ],
)
def test_a_household_that_sees_its_wage_comes_close_to_the_optimum_only_after_training(changes):
    experiment = WageShocks(**changes)
    outcome, start = experiment.run(0), experiment.untrained().run(0)
    table, untrained = (
        own.tables["utilities"].query("histories == 'all'").set_index("agent") for own in (outcome, start)
    )
    gain, published = table.gain, experiment.recipe == "published"
    most_error, most_loss = (0.05, 0.08) if published else (0.025, 0.04)
    for agent in ("observing", "observing_prioritised"):
        assert table.consumption_error[agent] < most_error < untrained.consumption_error[agent]
        assert abs(gain[agent] - gain["optimum"]) < most_loss < gain["optimum"] - untrained.gain[agent]
        assert gain[agent] > gain["blind_prioritised"]
        assert outcome.summary[f"gain_{agent}"] == gain[agent]
    assert gain["foresight"] > gain["optimum"] > gain["approximation"] == 0
    assert start.summary.keys() == outcome.summary.keys()
    if published:
        assert outcome.summary["mean_terminal_assets"] < 0.05 < start.summary["mean_terminal_assets"]
    else:
        assert outcome.summary["terminal_assets"] < 1e-4


@pytest.mark.parametrize("beta", [0.97, 0.93])
def test_discounting_twice_maximises_equation_5(beta):
    def equation_5(choices):
        value = 0.0
        for consumption, hours in choices.reshape(-1, 2)[::-1]:
            equation_4 = beta * value
            value = 2 * np.log(consumption) - hours**2 / 2 + beta * equation_4
        return value

    budget = {"type": "eq", "fun": lambda choices: choices[1::2].sum() - 2 * choices[::2].sum()}
    best = -minimize(
        lambda x: -equation_5(x), np.ones(40), bounds=[(0.01, None)] * 40, constraints=budget, tol=1e-9
    ).fun
    outcome = WageShocks(**QUICK, beta=beta, wage_sd=0.0, discounting="twice").run(0)
    table = outcome.tables["utilities"].set_index("agent")
    assert table.utility["optimum"] == pytest.approx(best, abs=1e-3)
    assert table.utility["observing"] == pytest.approx(best, abs=0.03)
    # Without risk the approximation is the best plan that discounts once.
    assert table.gain["observing"] > 0.3 > -0.3 > table.gain_discounted_once["observing"]
    assert outcome.summary["attainable_gain"] == pytest.approx(table.gain["optimum"])


@pytest.mark.parametrize("histories", [5, 50])
def test_the_sampling_range_of_exponential_gains_is_that_of_a_gamma(histories):
    rng = np.random.default_rng(0)
    found = sampling_range(rng.exponential(size=50_000), histories, rng)
    np.testing.assert_allclose(found, gamma.ppf([0.005, 0.995], histories) / histories, atol=0.3 / histories**0.5)

"""Precautionary saving against the analytic path, and wage shocks against dynamic programming."""

import numpy as np
import pandas as pd
import pytest

from srlcore.errors import DivergenceError
from srlcore.value_gradients import PrecautionarySaving, WageShocks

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
        pytest.param({}, marks=pytest.mark.slow),
        pytest.param(OTHER, marks=pytest.mark.slow),
    ],
)
def test_a_household_that_sees_its_wage_comes_close_to_the_optimum(changes):
    outcome = WageShocks(**changes).run(0)
    table = outcome.tables["utilities"].query("histories == 'all'").set_index("agent")
    gain = table.gain
    for agent in ("observing", "observing_prioritised"):
        assert table.consumption_error[agent] < 0.025
        assert gain[agent] == pytest.approx(gain["optimum"], abs=0.04)
        assert gain[agent] > gain["blind_prioritised"]
        assert outcome.summary[f"gain_{agent}"] == gain[agent]
    assert gain["foresight"] > gain["optimum"] > gain["approximation"] == 0
    assert outcome.summary["terminal_assets"] < 1e-4

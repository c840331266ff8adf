import numpy as np
import pytest

import srlcore
from srl_pipeline.runs.measure import TABLES, measure
from srl_pipeline.runs.quantities import STATISTICS, aggregate_names, plotted
from srl_pipeline.runs.sample import SHOCK_SEED
from srlcore.economies.base import Economy
from srlcore.numerics.markov import MarkovChain, tauchen
from tests.shared import SMALL


class Endowment(Economy):
    """Its shock and its price have names that no built-in economy uses."""

    observed_shocks = ("harvest",)
    observed_prices = ("price",)

    wealth_points: int = SMALL["wealth_points"]
    borrowing_limit: float = -0.5

    def shocks(self):
        return {"harvest": tauchen(0.8, 0.02, 5).exp()}

    def household_state_chains(self):
        return {"region": MarkovChain.permanent([1.0, 2.0])}

    def markets(self):
        return {"price": (self.beta, 5.0)}

    def resources(self, wealth, income, choice, x):
        return wealth + income * x.harvest

    def asset_price(self, x):
        return x.price

    def excess_demand(self, households, x):
        return [households.mean(households.savings)]


@pytest.fixture(scope="module")
def solution():
    with pytest.warns(srlcore.AccuracyWarning):
        return srlcore.solve(Endowment(), srlcore.LaggedSPG(trajectories=4, epochs=3))


@pytest.fixture(scope="module")
def outcome(solution):
    with pytest.warns(srlcore.AccuracyWarning, match="in doubt"):
        return measure(solution, list(TABLES), welfare_paths=24)


def test_tables_are_the_standard_ones_and_those_asked_for_that_apply(solution, outcome):
    assert set(measure(solution, []).tables) == {"history", "policy", "simulation", "moments"}
    assert set(outcome.tables) == {*TABLES, "moments"} - {"firms"}


def test_each_table_of_cells_names_their_further_states(outcome):
    for name in ("policy", "distribution", "lag"):
        assert list(outcome.tables[name])[:3] == ["income", "region", "wealth"]
    assert outcome.tables["distribution"].groupby("region").mass.sum().to_dict() == pytest.approx({1: 0.5, 2: 0.5})


def test_the_summary_is_finite_floats_that_match_a_simulation(solution, outcome):
    assert all(type(value) is float and np.isfinite(value) for value in outcome.summary.values())
    series = solution.simulate(2000, SHOCK_SEED)
    assert outcome.summary["mean_price"] == pytest.approx(series.price.mean())
    assert outcome.summary["corr_price_harvest"] == pytest.approx(series.price.corr(series.harvest))
    assert outcome.summary["mpc"] == pytest.approx(solution.statistics(periods=2000, seed=SHOCK_SEED)["mpc"], 1e-12)
    assert outcome.summary["euler_error"] == solution.summary["euler_error"]
    assert abs(outcome.summary["welfare_gain"]) < 0.01


def test_what_can_be_plotted_is_what_is_measured_with_an_error(solution, outcome):
    moments = outcome.tables["moments"].set_index("quantity")
    assert plotted(moments.index, solution.economy) == list(moments.index)
    assert {f"sd_{name}" for name in aggregate_names(solution.economy)} == set(
        moments.filter(regex="^sd_", axis=0).index
    )
    assert set(STATISTICS) == set(solution.statistics(periods=50))
    assert moments.value.to_dict() == pytest.approx({key: outcome.summary[key] for key in moments.index}, rel=1e-6)


def test_standard_errors_are_the_spread_of_independent_simulations(solution, outcome):
    others = [solution.simulate(2000, seed) for seed in range(2, 14)]
    spreads = np.std([[one.price.mean(), one.price.std(), one.C.std()] for one in others], axis=0, ddof=1)
    errors = outcome.tables["moments"].set_index("quantity").standard_error[["mean_price", "sd_price", "sd_C"]]
    assert ((errors > spreads / 2.5) & (errors < spreads * 2.5)).all()


def test_without_paths_only_the_welfare_gain_is_left_out(solution, outcome):
    lacking = outcome.summary.keys() - measure(solution, welfare_paths=0).summary.keys()
    assert lacking == {"welfare_gain", "welfare_gain_se", "welfare_gain_failed"}


def test_the_tables_obey_the_economys_accounts(outcome):
    masses, policy = outcome.tables["distribution"], outcome.tables["policy"]
    assert masses.mass.sum() == pytest.approx(1) and masses.mass @ masses.wealth == pytest.approx(0, abs=1e-5)
    for (_, sds), rows in policy.groupby(["shock", "sds"]):
        assert rows.c.to_numpy() @ masses.steady_mass == pytest.approx(rows.level.iloc[0] if sds else 1, abs=1e-5)
    by_shock, responses = outcome.tables["by_shock"], outcome.tables["responses"]
    np.testing.assert_allclose(by_shock.mean_C, by_shock.harvest, rtol=1e-5)
    assert responses.harvest[0] == 1
    np.testing.assert_allclose(responses.C, responses.harvest, atol=1e-4)


def test_demand_crosses_zero_and_the_lag_moves_consumption(outcome):
    demand = outcome.tables["demand"].query("harvest == 1").excess_demand
    assert demand.iloc[0] > 0 > demand.iloc[-1]
    by_lag = outcome.tables["lag"].pivot(index=["income", "region", "wealth"], columns="lag_sds", values="c")
    assert 0 < (by_lag[2] / by_lag[-2] - 1).abs().max() < 0.1

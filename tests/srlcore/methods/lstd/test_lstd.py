"""LSTD as a method, and the questions that its solutions answer, under shocks of every kind."""

from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from srlcore import LSTD, SPG, InputError
from srlcore.economies import AR1, Economy, HankCapital, Huggett, JointChain, KrusellSmith
from srlcore.results.catalog import default_method
from tests.shared import ACCURATE, HUGGETT, solved

LEVELS = np.linspace(-0.1, 0.1, 7)
SMALL = [f"u{number}" for number in range(8)]


def moves(sd):
    rows = np.exp(-0.5 * ((LEVELS - 0.9 * LEVELS[:, None]) / sd) ** 2)
    return rows / rows.sum(axis=1, keepdims=True)


class Tree(Economy):
    """All income is a share of z, and utility is log. So p = p* z, and nobody trades on z, whatever its law."""

    sigma: float = 1.0
    income_rho: float = 0.9
    income_sd: float = 0.5
    wealth_max: float = 15.0
    wealth_points: int = 100

    def shocks(self):
        rows = np.block([[0.95 * moves(0.02), 0.05 * moves(0.02)], [0.15 * moves(0.05), 0.85 * moves(0.05)]])
        volatility = JointChain({"level": np.tile(LEVELS, 2), "wild": np.repeat([0, 1], len(LEVELS))}, rows)
        return {"s": volatility, "trend": AR1(0.9, 0.02), **{name: AR1(0.1 * i, 0.004) for i, name in enumerate(SMALL)}}

    def shock_correlations(self):
        return {("trend", "u5"): 0.6}

    def implied(self, x):
        return {"z": jnp.exp(x.level + x.trend + sum(x[name] for name in SMALL))}

    def markets(self):
        return {"p": (2.4, 10.0)}

    def asset_price(self, x):
        return x.p

    def resources(self, wealth, income, choice, x):
        return (x.p + 0.1 * x.z) * wealth + 0.9 * x.z * income

    def excess_demand(self, households, x):
        return [households.mean(households.savings) - 1]


class Regimes(Tree):
    def shocks(self):
        return {"s": super().shocks()["s"], "trend": AR1(0.9, 0.02, points=5)}

    def shock_correlations(self):
        return {}

    def implied(self, x):
        return {"z": jnp.exp(x.level + x.trend)}


@cache
def tree():
    return srlcore.solve(Tree(), LSTD(components=0))


pytestmark = pytest.mark.filterwarnings("ignore:(This solution is in doubt. )?The wealth grid")


def test_eleven_shocks_give_the_closed_form_and_cycles_cost_nothing():
    solution = tree()
    path, steady = solution.simulate(300), solution.steady.aggregates
    assert (steady["z"], steady["wild"]) == (1, 0)
    np.testing.assert_allclose(path.p, steady["p"] * path.z, rtol=1e-6)
    assert abs(solution.cycle_cost(50).mean) < 1e-6


def test_a_history_of_parts_and_continuous_shocks_is_followed_exactly():
    path = tree().simulate(30, burn_in=0)
    again = tree().simulate(shocks=path[["level", "wild", "trend", *SMALL]])
    np.testing.assert_allclose(again[["s", "p"]], path[["s", "p"]], rtol=1e-10)
    for column, values, message in (
        ("level", 0.01, "no state of the joint chain"),
        ("trend", 2.0, "outside the range"),
    ):
        with pytest.raises(InputError, match=message):
            tree().simulate(shocks=path.assign(**{column: values}))


@pytest.mark.parametrize("shock", ["trend", "u5"])
def test_a_response_to_a_continuous_shock_is_the_lognormal_one(shock):
    table = tree().impulse_response(
        shock, 0.01, 6, draws=32, given={"trend": -0.04, "level": 0.0, "wild": 0}, linear=True
    )
    rho = 0.9 if shock == "trend" else 0.5
    np.testing.assert_allclose(table[shock], 0.01 * rho ** np.arange(6), rtol=1e-9)
    np.testing.assert_allclose(table.z_linear, table[shock], rtol=1e-9)
    # The given trend also tells of u5, by their correlation.
    covariance = 0.6 * 0.004 * np.sqrt(0.19 * 0.75) / (1 - 0.45) / 0.02
    assert table.z[0] == pytest.approx(np.expm1(0.01) * np.exp(-0.04 * (1 + covariance) + 4 * 0.004**2), rel=4e-4)


def test_a_part_moves_while_the_others_stay():
    table = tree().impulse_response("level", 0.02, 1, draws=16)
    assert (table.level[0], table.wild[0]) == pytest.approx((0.02, 0), abs=1e-9)


def test_a_method_that_needs_chains_makes_them_or_says_why_not():
    path = srlcore.solve(Regimes(), SPG(trajectories=16, horizon=32, knots=0)).simulate(200)
    assert path.trend.nunique() <= 5 and np.ptp(np.log(path.p / path.z)) < 2e-3
    for economy, cause in ((Tree(), "shock_correlations"), (HankCapital(), "expectation_guesses")):
        with pytest.raises(InputError, match=f"`{cause}`. Use the method lstd"):
            srlcore.solve(economy, SPG())
    with pytest.raises(InputError, match="does not support a JointChain"):
        srlcore.solve(Regimes(), SPG(recipe="published"))


def test_it_is_saved_and_loaded_whole(tmp_path):
    tree().save(tmp_path)
    assert srlcore.load(tmp_path, economy=Tree).simulate(20).equals(tree().simulate(20))


def test_a_resumed_run_ends_as_an_unbroken_one():
    checkpoints = []
    whole = srlcore.solve(HUGGETT, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    for checkpoint in (checkpoints[0], checkpoints[-2]):
        np.testing.assert_array_equal(
            srlcore.solve(HUGGETT, resume=checkpoint).parameters["risk"], whole.parameters["risk"]
        )


def test_one_device_gives_what_several_do(monkeypatch):
    shared = solved(HUGGETT, LSTD())
    monkeypatch.setattr(jax, "local_device_count", lambda: 1)
    np.testing.assert_allclose(srlcore.solve(HUGGETT).simulate(50).q, shared.simulate(50).q, atol=1e-9)


def test_a_warm_start_is_quicker_and_ends_at_the_same_answer():
    economy = HUGGETT.replace(beta=0.958)
    warm, cold = srlcore.solve(economy, start=solved(HUGGETT, LSTD())), srlcore.solve(economy)
    assert warm.summary["epochs"] < cold.summary["epochs"] and warm.summary["warm_starts"] == 1
    np.testing.assert_allclose(warm.simulate(300).q, cold.simulate(300).q, atol=1e-5)


def test_spg_stands_in_for_a_failed_default_but_not_for_a_named_method(monkeypatch):
    defaults = LSTD.defaults
    monkeypatch.setattr(LSTD, "defaults", lambda method, economy: defaults(method, economy) | {"epochs": 1})
    economy = HUGGETT.replace(beta=0.957)
    summary = srlcore.solve(economy).summary
    assert (summary["method"], summary["in_place_of"], summary["concerns"]) == ("spg", "lstd", [])
    with pytest.warns(srlcore.AccuracyWarning, match="not converged"):
        assert srlcore.solve(economy, LSTD()).method.name == "lstd"


def test_under_large_shocks_a_search_that_ends_well_is_no_failure():
    summary = srlcore.solve(HUGGETT.replace(z_sd=0.15, borrowing_limit=-0.5), LSTD()).summary
    assert summary["converged"] and summary["failed_share"] == 0


@pytest.mark.filterwarnings("ignore:The wealth grid")
def test_bonds_clear_among_patient_households_with_loose_limits():
    """Few are constrained, so their demand would be nearly flat if they expected to undo any excess tomorrow."""
    economy = HUGGETT.replace(beta=0.99, sigma=2.3, income_rho=0.99, income_sd=0.5, borrowing_limit=-3.7, z_sd=0.025)
    solution = srlcore.solve(economy, LSTD())
    assert solution.summary["converged"] and solution.simulate(3000).excess_demand.abs().max() < 1e-9


def test_a_start_by_spg_still_means_spg():
    assert srlcore.solve(HUGGETT.replace(beta=0.959), start=solved()).method.name == "spg"


@pytest.mark.parametrize(
    ("economy", "keys", "name"),
    [
        (Huggett(), [], "lstd"),
        (Huggett(), ["recipe"], "spg"),
        (Huggett(), ["epochs"], "spg"),
        (Huggett(), ["epochs", "components"], "lstd"),
        (HankCapital(), ["epochs"], "lstd"),
    ],
)
def test_the_default_method(economy, keys, name):
    assert default_method(economy, keys) == name


def test_a_policy_at_given_prices_is_the_one_that_holds_when_they_occur():
    solution = solved(KrusellSmith(**ACCURATE), LSTD())
    periods = solution.simulator.ergodic(400, seed=0)[1]
    today = periods.pick(int(periods.x.K.argmax()))
    assert 1.03 * solution.steady.aggregates["K"] < today.x.K
    cells = solution.policy(r=float(today.x.r), w=float(today.x.w))
    assert np.vdot(today.position.distribution, np.abs(cells.c / today.choice.c.ravel() - 1)) < 1e-4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trajectories": 1, "horizon": 8}, "the regression needs"),
        ({"trajectories": 4096, "horizon": 5000}, "room for"),
    ],
)
def test_a_sample_that_is_too_small_or_too_large_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        srlcore.solve(HUGGETT, LSTD(**settings))


def test_a_start_under_which_no_market_clears_is_dropped():
    earlier = solved(HUGGETT, LSTD())
    spoilt = replace(earlier, parameters={**earlier.parameters, "risk": np.nan * earlier.parameters["risk"]})
    assert srlcore.solve(HUGGETT, start=spoilt).simulate(20).equals(earlier.simulate(20))


def test_a_reform_of_a_joint_chains_risk_alone_is_refused():
    class Wider(Regimes):
        def shocks(self):
            chain = (shocks := super().shocks())["s"]
            return {**shocks, "s": JointChain({**chain.parts, "level": 2 * chain.parts["level"]}, chain.transition)}

    with pytest.raises(InputError, match="moves only the risk in s"):
        srlcore.transition(Regimes(), Wider())

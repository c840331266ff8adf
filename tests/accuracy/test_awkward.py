"""Few states, rare disasters, kinks and the examples: each is right, or says that it is not."""

from dataclasses import replace

import numpy as np
import pytest

import srlcore
from examples.credit_crunch import CreditCrunch
from examples.fiscal_rule import FiscalRule
from srlcore import SPG, AccuracyWarning
from srlcore.economies import HANK, KrusellSmith
from srlcore.equilibrium.steady_state import steady_state
from tests.accuracy import draws, judging
from tests.accuracy.awkward import BoomOrBust, BorrowingPremium, LowerBound, RareDisaster
from tests.accuracy.targets import Target, absolute, check, label, regress
from tests.oracles import lower_bound_twin
from tests.oracles.primitives import Chain
from tests.shared import solved

slow = pytest.mark.slow


def clean(solution, euler_error):
    return (
        Target("concerns", len(solution.summary["concerns"]), 0),
        Target("mean Euler error", solution.summary["euler_error"], euler_error),
    )


@pytest.mark.parametrize(
    ("economy", "euler_error"),
    [(BoomOrBust(discretisation="tauchen"), 5e-5), pytest.param(RareDisaster(), 3e-4, marks=slow)],
    ids=["two states", "disaster"],
)
def test_few_states_match_an_independent_solution(economy, euler_error):
    solution = solved(economy, SPG())
    path = solution.simulate(judging.PERIODS, burn_in=0)
    states = economy.shock_chains["z"].values.searchsorted(path.z)
    oracle = judging.independent_solution(draws.primitives(economy), states)._asdict()
    gaps = [Target(name, *gap) for name, gap in judging.path_gaps(path, oracle, 1).items()]
    check(label(economy), Target("oracle's trouble", len(oracle["trouble"]), 0), *clean(solution, euler_error), *gaps)


@slow
@pytest.mark.parametrize("premium", [0.02, 0.06])
def test_a_kink_in_the_budget_is_solved_and_is_no_error(premium):
    usual, fine = (solved(BorrowingPremium(premium=premium, wealth_points=points), SPG()) for points in (200, 1000))
    policy = fine.policy()
    assert policy.mass[policy.savings.abs() < 0.02].sum() > 0.02
    prices = (solution.simulate(1000).q.mean() for solution in (usual, fine))
    check(f"premium {premium}", *clean(usual, 1e-4), absolute("mean q, against a finer grid's", *prices, 5e-4))
    assert 0 < usual.welfare_gain() < 1e-5
    # The allowance for the kink hides no real error.
    rash = replace(usual, parameters={**usual.parameters, "actions": 1.01 * usual.parameters["actions"]})
    with pytest.warns(AccuracyWarning, match="Euler"):
        rash.accuracy()


@slow
def test_a_lower_bound_is_solved_where_it_seldom_binds():
    solution = solved(LowerBound(z_sd=0.04), SPG())
    assert 0.002 < np.mean(solution.simulate().q >= 1) < 0.05
    check("lower bound", *clean(solution, 3e-4))


@slow
def test_a_deflationary_spiral_ends_with_the_best_policy_and_says_so():
    with pytest.warns(AccuracyWarning):
        summary = srlcore.solve(LowerBound(), srlcore.SPG()).summary
    assert not summary["converged"] and "may leave no equilibrium" in summary["concerns"][0]


@pytest.mark.parametrize(("z_sd", "exists"), [(0.03, True), (0.07, False)])
def test_the_same_spiral_leaves_a_representative_agent_no_equilibrium(z_sd, exists):
    """The twin has this economy's rates without risk. To it, a rise in z is a fall in its taste for consuming today."""
    economy = LowerBound(z_sd=z_sd)
    steady, z = steady_state(HANK()).aggregates, economy.shock_chains["z"]
    twin = lower_bound_twin.Twin(
        beta=steady["q"] * (1 + steady["inflation"]),
        intercept=1 / steady["q"],
        target=1 + steady["inflation"],
        inflation_coefficient=economy.taylor_coefficient,
        output_coefficient=0.0,
        elasticity=economy.elasticity,
        labour_weight=1 - 1 / economy.elasticity,
    )
    assert (lower_bound_twin.solve(twin, Chain(-np.log(z.values), np.array(z.transition))) is not None) == exists


def test_steps_that_are_far_too_long_are_taken_back():
    economy = KrusellSmith(z_points=5, discretisation="tauchen")
    usual, rash = (srlcore.solve(economy, SPG(learning_rate=rate)) for rate in (0.3, 8.0))
    gap = np.abs(rash.simulate(500).K / usual.simulate(500).K - 1).mean()
    check("a damping of 8", *clean(rash, 3e-4), Target("gap in K", gap, 1e-3))


@slow
def test_a_credit_crunch_lowers_the_interest_rate():
    solution = solved(CreditCrunch(discretisation="tauchen"), SPG())
    check("credit crunch", *clean(solution, 5e-4))
    tight = solution.policy(credit=0.85)
    assert tight.savings.min() == pytest.approx(-tight.credit[0])
    assert solution.impulse_response("credit", size=-0.05, periods=2, draws=20).r[0] < -1e-3


def test_a_limit_below_the_grid_is_refused_unless_only_the_chains_far_tail_takes_it_there():
    assert steady_state(CreditCrunch(borrowing_limit=-1.3, wealth_points=60)).aggregates["r"] > 0
    with pytest.raises(srlcore.InputError, match="borrowing_limit_at goes down to"):
        steady_state(CreditCrunch(borrowing_limit=-1.2, wealth_points=60))


@pytest.mark.parametrize("response", [0.2, pytest.param(0.08, marks=slow)])
def test_debt_follows_its_rule_and_households_hold_it(response):
    solution = solved(FiscalRule(response=response, wealth_points=60, discretisation="tauchen"), SPG())
    path = solution.simulate(500)
    np.testing.assert_allclose(path.debt[1:], ((path.debt + path.spending - path.tax) / path.q)[:-1])
    np.testing.assert_allclose(path.debt, path.mean_wealth, atol=1e-7)
    assert solution.policy(debt=1.05).excess_demand.abs().max() < 1e-9
    assert regress(path.r, path.g, path.debt)[1:].min() > 0  # both spending and debt raise the interest rate
    check("fiscal rule", *clean(solution, 1e-4), Target("goods market", solution.summary["goods_residual"], 1e-8))

"""`linearise` against sequence-jacobian, and LSTD against `linearise` as the shocks shrink."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import HANK, DenHaan, HankCapital, HankZLB, Huggett, KrusellSmith
from tests.accuracy.corners import GHH
from tests.accuracy.targets import Target, check, label, linear_oracle, relative
from tests.accuracy.test_hank import OTHER as OTHER_HANK
from tests.accuracy.test_krusell_smith import OTHER as OTHER_KRUSELL_SMITH
from tests.shared import HANK_CAPITAL

OTHER_HANK_CAPITAL = HankCapital(
    sigma=1.5, taylor_coefficient=2.0, price_slope=0.04, wage_slope=0.05, investment_elasticity=2.0, rate_inertia=0.6
).replace(wealth_points=300, target_rate=1.01, z_rho=0.9)
COLUMNS = {
    "krusell_smith": ("K", "C", "r"),
    "hank": ("Y", "C", "inflation", "w", "q"),
    "hank_capital": ("Y", "C", "I", "K", "inflation", "r", "B"),
}


def slow(*economies):
    return [pytest.param(economy, marks=pytest.mark.slow) for economy in economies]


def gaps(ours, theirs, names):
    """The largest, each as a share of its response's peak."""
    return max(np.abs(ours[name] - theirs[name][: len(ours)]).max() / np.abs(theirs[name]).max() for name in names)


@pytest.mark.filterwarnings("ignore:The wealth grid")
@pytest.mark.parametrize(
    "economy",
    [KrusellSmith(), HANK_CAPITAL, *slow(OTHER_KRUSELL_SMITH, HANK(), OTHER_HANK, HankCapital(), OTHER_HANK_CAPITAL)],
    ids=label,
)
def test_responses_match_sequence_jacobian(economy):
    linear = srlcore.linearise(economy)
    oracle, targets = linear_oracle(linear.economy), []
    for shock in economy.shock_chains:
        theirs = oracle.response(shock, getattr(economy, f"{shock.removesuffix('_shock')}_rho"))
        gap = gaps(linear.impulse_response(shock, 1.0, 60), theirs, COLUMNS[economy.name])
        targets.append(Target(f"responses to {shock}", gap, 1e-3))
    for key in economy.steady_parameters:
        targets.append(relative(key, getattr(linear.economy, key), oracle.steady[key], 1e-6))
    check(label(economy), *targets)


@pytest.mark.filterwarnings("ignore:The wealth grid")
def test_a_root_of_a_zero_wage_gives_the_limit_of_small_wages():
    zero, small = (srlcore.linearise(GHH(low_wage=wage)).impulse_response("z", 1.0, 20) for wage in (0.0, 1e-14))
    check("GHH", Target("responses", gaps(zero, small, ("C", "N", "savings")), 1e-5))


def shrunk(economy, sd):
    keys = [key for key in economy.settings() if key.endswith("_sd") and key != "income_sd"]
    return economy.replace(**dict.fromkeys(keys, sd))


@pytest.mark.filterwarnings("ignore:The wealth grid")
@pytest.mark.parametrize("sd", [1e-6, pytest.param(1e-4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("economy", [Huggett(), *slow(KrusellSmith(), HANK(), HankZLB(), HankCapital())], ids=label)
def test_lstd_tends_to_the_linear_solution(economy, sd):
    solution, targets = srlcore.solve(shrunk(economy, sd)), []
    for shock in economy.shock_chains:
        table = solution.impulse_response(shock, periods=20, draws=16, linear=True)
        names = [name for name in ("C", *economy.markets()) if np.abs(table[f"{name}_linear"]).max() > 1e-4 * sd]
        gap = gaps(table, {name: table[f"{name}_linear"] for name in names}, names)
        targets.append(Target(f"responses to {shock}", gap, 5e-3))
    check(f"{label(economy)} at an sd of {sd:g}", *targets)


@pytest.mark.slow
def test_the_linear_solution_counts_job_losses_that_follow_the_shock():
    table = srlcore.solve(DenHaan()).impulse_response("z", 0.01, periods=40, linear=True)
    check("den_haan", Target("responses", gaps(table, {name: table[f"{name}_linear"] for name in "CK"}, "CK"), 0.05))

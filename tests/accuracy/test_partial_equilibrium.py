"""Policy gradients against value iteration under exogenous prices, and value iteration against NumPy."""

import numpy as np
import pytest

import srlcore
from srlcore.analysis.exact_value import exact_values
from srlcore.economies import HuggettPE, OpenHuggettPE
from srlcore.methods.classic.value_iteration import VFI, optimal_policy
from tests.accuracy.targets import Target, check, converged, label
from tests.oracles.prices_by_state import Budget, Households
from tests.shared import solved

pytestmark = pytest.mark.slow
PAIRS = pytest.mark.parametrize(
    ("economy", "method"),
    [
        (HuggettPE(), srlcore.SPG()),
        (OpenHuggettPE(), srlcore.DSPG()),
        (HuggettPE(), srlcore.LSTD()),
        (OpenHuggettPE(), srlcore.LSTD()),
    ],
    ids=label,
)


def exact_value(solution):
    economy = solution.economy
    if "value" in solution.summary:
        return solution.summary["value"]
    return exact_values(economy, solution.method.policy(economy), solution.parameters).infinite


@PAIRS
def test_consumption_where_households_live(economy, method):
    ours, best = (solved(economy, each).simulator.ergodic(3000, seed=1)[1] for each in (method, VFI()))
    gaps, masses = np.abs(ours.choice.c / best.choice.c - 1).ravel(), best.position.distribution.ravel()
    high = np.quantile(gaps, 0.99, weights=masses, method="inverted_cdf")
    check(
        f"{label(economy)} by {label(method)}",
        converged(solved(economy, method)),
        converged(solved(economy, VFI())),
        Target("mean gap to VFI's consumption", np.average(gaps, weights=masses), 5e-3),
        Target("99th percentile of that gap", high, 5e-3),
    )


@PAIRS
def test_nothing_beats_value_iteration(economy, method):
    ours, best = (exact_value(solved(economy, each)) for each in (method, VFI()))
    check(
        f"{label(economy)} by {label(method)}",
        Target("value above VFI's", ours - best, 0, f"{ours:.7f} against {best:.7f}"),
    )


@pytest.mark.parametrize("economy", [HuggettPE(z_points=5), OpenHuggettPE()], ids=label)
def test_value_iteration_matches_numpy(economy):
    first, second = economy.shock_chains.values()
    levels = np.meshgrid(first.values, second.values, indexing="ij")
    x = {name: level.ravel() for name, level in zip(economy.shock_chains, levels, strict=True)}
    in_bonds = isinstance(economy, HuggettPE)
    budget = Budget(1 / (1 + x["r"]), 1.0, x["z"]) if in_bonds else Budget(1.0, 1 + x["r"], x["w"])
    oracle = Households(economy.settings(), np.kron(first.transition, second.transition), unit_mean=not in_bonds)
    oracle.optimise(budget)

    # The table holds the consumption wanted, which is not the consumption had where the limit binds.
    free = oracle.savings > economy.borrowing_limit
    gaps = np.abs(optimal_policy(economy)[1]["actions"][:, 0] / oracle.consumption - 1)
    check(f"{label(economy)} by vfi", Target("largest gap to NumPy's consumption", gaps[free].max(), 1e-4))

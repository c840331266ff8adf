"""Capital in the Krusell-Smith economy, against its linearisation and against the classic algorithm."""

from functools import cache

import numpy as np
import pytest

import srlcore
from srlcore.economies import KrusellSmith
from srlcore.methods.classic.ks_algorithm import KSAlgorithm
from tests.accuracy.targets import Target, absolute, check, converged, label, linear_oracle, regress, relative
from tests.oracles.primitives import shock_chain
from tests.shared import solved

pytestmark = pytest.mark.slow

PAPER, OTHER = KrusellSmith(), KrusellSmith(beta=0.97, sigma=1.5, alpha=0.3, delta=0.05)
LEARNED = [(PAPER, srlcore.SPG()), (PAPER, srlcore.LaggedSPG()), (PAPER, srlcore.DSPG()), (OTHER, srlcore.SPG())]
LEARNED += [(PAPER, srlcore.LSTD()), (OTHER, srlcore.LSTD())]
CLASSIC = [(PAPER, KSAlgorithm()), (OTHER, KSAlgorithm())]


@cache
def simulated(economy, method):
    """From the steady state's distribution, on the same shocks for every method."""
    return solved(economy, method).simulate(5000, seed=1, burn_in=0)


def law_of_motion(capital, log_z):
    """The slopes of log K' on log K and log z."""
    return regress(np.log(capital[1:]), np.log(capital[:-1]), log_z[:-1])[1:]


@pytest.mark.parametrize(("economy", "method"), LEARNED + CLASSIC, ids=label)
def test_law_of_motion_matches_sequence_jacobian(economy, method):
    path, oracle = simulated(economy, method), linear_oracle(economy)
    capital, log_z = path.K.to_numpy(), np.log(path.z.to_numpy())
    deviations = oracle.paths("z", shock_chain(economy.settings(), "z").persistence, log_z)["K"]
    linear = oracle.steady["K"] * np.exp(deviations / oracle.steady["K"])
    ours, expected = law_of_motion(capital, log_z), law_of_motion(linear, log_z)
    check(
        f"{label(economy)} by {label(method)}",
        converged(solved(economy, method)),
        absolute("persistence", ours[0], expected[0], 0.005),
        relative("impact", ours[1], expected[1], 0.05),
        relative("mean K", capital.mean(), linear.mean(), 0.015),
    )


@pytest.mark.parametrize(("economy", "method"), LEARNED, ids=label)
def test_capital_path_follows_the_classic_algorithm(economy, method):
    ours, classic = simulated(economy, method), simulated(economy, KSAlgorithm())
    np.testing.assert_array_equal(ours.z, classic.z)
    gaps = np.abs(ours.K.to_numpy() / classic.K.to_numpy() - 1)
    check(
        f"{label(economy)} by {label(method)}",
        Target("mean gap to the classic path of K", gaps.mean(), 0.005, f"largest {gaps.max():.3g}"),
    )

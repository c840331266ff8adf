"""LSTD and refined SPG on the Huggett economy, with default settings at every calibration."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import Huggett
from tests.accuracy.targets import Target, absolute, check, converged, label, linear_oracle, regress, relative
from tests.oracles.prices_by_state import huggett_prices
from tests.oracles.primitives import coarsened, shock_chain
from tests.shared import solved

DEMANDING = [
    Huggett(beta=0.9),
    Huggett(beta=0.985),
    Huggett(sigma=1.0),
    Huggett(sigma=5.0),
    Huggett(borrowing_limit=-0.3),
    Huggett(borrowing_limit=-3.0),
]


@pytest.mark.parametrize(
    "economy", [Huggett(), *(pytest.param(other, marks=pytest.mark.slow) for other in DEMANDING)], ids=label
)
@pytest.mark.parametrize("method", [srlcore.SPG(), srlcore.LSTD()], ids=label)
def test_bond_price_and_errors(economy, method):
    solution, oracle = solved(economy, method), linear_oracle(economy)
    path = solution.simulate(5000, seed=1)
    log_z, chain = np.log(path.z), shock_chain(economy.settings(), "z")

    # The same regression on the same shocks leaves no sampling error between the two slopes.
    linear_slope = regress(oracle.paths("z", chain.persistence, log_z)["q"], log_z)[1]
    few = coarsened(chain, 3)
    prices = huggett_prices(economy.settings(), few, oracle.steady["q"] + linear_slope * few.values)
    # The constant is the mean that q would have if the sample's moments of z were the population's.
    mean = regress(path.q, log_z, log_z**2 - chain.variance)[0]
    check(
        f"{label(economy)} by {label(method)}",
        converged(solution),
        absolute("mean q", mean, few.stationary @ prices, 5e-4),
        relative("slope of q on log z", regress(path.q, log_z)[1], linear_slope, 0.06),
        Target("Euler error", solution.summary["euler_error"], 6e-4),
        Target("clearing error", solution.summary["clearing_error"], 1.4e-5),
    )

"""LSTD and the papers' three methods on the DSPG paper's economy."""

from functools import cache

import numpy as np
import pytest

import srlcore
from srlcore.economies import OpenHuggett
from tests.accuracy.targets import Target, absolute, check, converged, label, linear_oracle
from tests.oracles.prices_by_state import open_huggett_rates
from tests.oracles.primitives import shock_chain
from tests.shared import solved

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("economy", [OpenHuggett(), OpenHuggett(beta=0.95, bond_supply=2.0)], ids=label),
]


@cache
def oracle_rates(economy):
    chain = shock_chain(economy.settings(), "z")
    return open_huggett_rates(economy.settings(), chain, np.full(chain.values.size, linear_oracle(economy).steady["r"]))


@cache
def simulated(economy, method):
    return solved(economy, method).simulate(10_000, seed=1)


@pytest.mark.parametrize("method", [srlcore.LSTD(), srlcore.SPG(), srlcore.LaggedSPG(), srlcore.DSPG()], ids=label)
def test_mean_rate_in_each_state(economy, method):
    rates = simulated(economy, method).groupby("z").r.mean()
    check(
        f"{label(economy)} by {label(method)}",
        converged(solved(economy, method)),
        *(
            absolute(f"r at z = {z:.3f}", rate, oracle, 1e-3)
            for (z, rate), oracle in zip(rates.items(), oracle_rates(economy), strict=True)
        ),
    )


def test_dspg_clears_in_every_period(economy):
    path = simulated(economy, srlcore.DSPG())
    # By the budget, consumption is endowment plus interest only if wealth is the bond supply before and after.
    goods = path.C - path.z - path.r * economy.bond_supply
    check(
        f"{label(economy)} by dspg",
        Target("largest excess demand", np.abs(path.excess_demand.to_numpy()).max(), 1e-10),
        Target("largest gap in the goods market", np.abs(goods.to_numpy()).max(), 1e-10),
    )

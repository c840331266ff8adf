"""A market's range with no root or with two, and the published tables of steady states."""

import numpy as np
import pytest
from quantecon import tauchen as tauchen_with_tails

from srlcore import InputError
from srlcore.analysis import concerns
from srlcore.economies import HANK, HankZLB, Huggett, KrusellSmith, MarkovChain, OpenHuggett, rouwenhorst
from srlcore.equilibrium.steady_state import steady_state, steady_state_near
from tests.accuracy import draws
from tests.accuracy.awkward import LowerBound
from tests.accuracy.corners import Tobin, Workers
from tests.accuracy.targets import absolute, check
from tests.oracles import bond_by_forecast
from tests.oracles.fixed_prices import households


class Ranged(Huggett):
    low: float = 0.96
    high: float = 1.1
    twice: float = 0.0  # a further price that clears the market, if positive

    def markets(self):
        return {"q": (self.low, self.high)}

    def excess_demand(self, households, x):
        return [households.mean(households.savings) * (x.q - self.twice)]


@pytest.mark.parametrize("span", [(0.99, 1.05), (0.962, 0.97)])
def test_a_root_just_outside_the_range_is_found(span):
    found = steady_state(Ranged(low=span[0], high=span[1]))
    assert found.aggregates["q"] == pytest.approx(steady_state(Huggett()).aggregates["q"], abs=1e-8)


def test_of_two_like_roots_the_other_is_a_concern():
    economy = Ranged(twice=1.02)
    [concern] = concerns.of_economy(economy, steady_state(economy))
    assert "with q = 1.02, and there is another with q = 0.9709" in concern
    assert "rivals" in steady_state_near(economy.replace(sigma=2.01), steady_state(economy)).arrays


@pytest.mark.slow
def test_of_two_roots_the_one_off_the_lower_bound_is_taken():
    bounded, free = steady_state(LowerBound()), steady_state(HANK())
    assert bounded.aggregates == pytest.approx(free.aggregates, abs=1e-7)
    assert concerns.of_economy(LowerBound(), bounded) == []


@pytest.mark.parametrize(
    ("economy", "cause"),
    [
        (Huggett(income_rho=0.99, income_sd=0.5, discretisation="tauchen", bond_supply=9), "almost no income risk"),
        (Huggett(income_sd=0.0, bond_supply=1.0), "almost no income risk"),
    ],
)
def test_a_failure_names_its_cause(economy, cause):
    with pytest.raises(InputError, match=cause):
        steady_state(economy)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "index"), [(3, 108), (3, 183), (7, 79), (7, 195), (9, 95)])
def test_a_root_at_which_all_starve_does_not_hide_the_usual_one(seed, index):
    draw = draws.draw(seed, index)  # some have no income, and the range of q also holds two roots above 1
    economy = draw.kind(**draw.numbers)
    given = draws.primitives(economy, draw.top)
    right = bond_by_forecast.steady_state(given, given.grid(400)).gross_rate
    assert steady_state(economy).aggregates["q"] == pytest.approx(1 / right, abs=5e-4)


def test_an_economy_without_markets_is_not_told_to_narrow_them():
    with pytest.raises(InputError, match=r"no finite solution at z = 1\. Workers\.resources must have a finite slope"):
        steady_state(Workers(kept=-100.0))


@pytest.mark.parametrize("guess", [4.0, 12.0])
def test_a_state_that_its_own_law_leaves_free_is_fixed_by_the_market(guess):
    found = steady_state(economy := Tobin(first_guess=guess)).aggregates
    assert found["Q"] == pytest.approx(1, abs=1e-10)
    returns, wages = np.full((3, 1), 0.92 + 0.36 * found["K"] ** -0.64), found["w"] * economy.income_chain.values
    problem = (np.array(economy.grid.nodes), economy.income_chain.transition, economy.beta, returns)
    right = households(*problem, lambda n: wages[:, None], lambda mu: (mu**-0.5, 0 * mu), lambda c, n: c**-2)
    assert right.mass.sum(axis=0) @ economy.grid.nodes == pytest.approx(found["K"], rel=2e-3)


@pytest.mark.slow
def test_persistent_incomes_give_what_their_true_process_does():
    class Exact(KrusellSmith):
        def income(self):
            return rouwenhorst(self.income_rho, self.income_sd, self.income_points).exp().with_unit_mean()

    numbers = {"beta": 0.985, "sigma": 2, "delta": 0.025, "wealth_max": 1000}
    numbers |= {"income_rho": 0.99, "income_sd": 0.9, "income_points": 7}
    capital = steady_state(KrusellSmith(**numbers)).aggregates["K"]
    assert capital == pytest.approx(steady_state(Exact(**numbers)).aggregates["K"]) == pytest.approx(55, abs=1)
    assert 0 < steady_state(OpenHuggett(income_rho=0.966, income_sd=0.5)).aggregates["r"] < 0.02


def test_the_lower_bound_economy_has_its_papers_real_rate():
    assert 400 * np.log1p(steady_state(HankZLB()).aggregates["r"]) == pytest.approx(1.5, abs=0.01)


class Aiyagari(KrusellSmith):
    def income(self):
        innovation = self.income_sd * np.sqrt(1 - self.income_rho**2)
        chain = tauchen_with_tails(27, self.income_rho, innovation, n_std=3)
        return MarkovChain.from_rows(chain.state_values, chain.P).exp().with_unit_mean()


class Huggett1993(Huggett):
    def income(self):
        return MarkovChain.from_rows([0.1, 1.0], [[0.5, 0.5], [0.075, 0.925]])


# Both from Kirkby's replications. Aiyagari: r in per cent at risk aversion 1, 3 and 5, by (sd, persistence).
AIYAGARI = {
    (0.2, 0.6): (4.097, 3.917, 3.694),
    (0.2, 0.9): (4.014, 3.583, 3.042),
    (0.4, 0.6): (3.847, 3.056, 2.222),
    (0.4, 0.9): (3.583, 2.097, 0.681),
}
HUGGETT = {1.5: (1.0128, 0.9981, 0.9950, 0.9938), 3.0: (1.0459, 1.0075, 0.9987, 0.9955)}  # q at limits -2 to -8


@pytest.mark.slow
def test_aiyagaris_table():
    targets = []
    for (sd, rho), rates in AIYAGARI.items():
        for sigma, rate in zip((1, 3, 5), rates, strict=True):
            economy = Aiyagari(beta=0.96, sigma=sigma, income_sd=sd, income_rho=rho, z_points=1, wealth_max=200)
            targets.append(absolute(f"r at {sd, rho, sigma}", 100 * steady_state(economy).aggregates["r"], rate, 0.05))
    check("Aiyagari (1994)", *targets)


@pytest.mark.slow
def test_huggetts_table():
    targets = []
    for sigma, prices in HUGGETT.items():
        for limit, price in zip((-2, -4, -6, -8), prices, strict=True):
            economy = Huggett1993(beta=0.99322, sigma=sigma, borrowing_limit=limit, z_points=1)
            targets.append(absolute(f"q at {sigma, limit}", steady_state(economy).aggregates["q"], price, 0.001))
    check("Huggett (1993)", *targets)

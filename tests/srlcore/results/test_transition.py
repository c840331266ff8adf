"""Transitions and their welfare, against accounts and closed forms."""

import numpy as np
import pytest

import srlcore
from examples.fiscal_rule import FiscalRule
from srlcore import AccuracyWarning, InputError
from srlcore.analysis import lifetime
from srlcore.economies import HANK, Economy, HankZLB, Huggett, HuggettPE, KrusellSmith, MarkovChain
from srlcore.numerics.values import Values
from tests.shared import HUGGETT, METHOD, SMALL


class HandToMouth(Economy):
    """Savings earn so little that nobody has any, so c = level * z * income."""

    wealth_points: int = SMALL["wealth_points"]
    level: float = 1.0
    spread: float = 0.0  # raises the inequality of income
    z_sd: float = 0.05

    def shocks(self):
        return {"z": MarkovChain.from_rows([1 - self.z_sd, 1.0, 1 + 2 * self.z_sd], [[5, 3, 1], [2, 6, 1], [3, 3, 3]])}

    def resources(self, wealth, income, choice, x):
        return 0.05 * wealth + self.level * x.z * income ** (1 + self.spread)


def lifetime_gain(economy, old, new):
    """By income, where consumption in each income state goes from `old` to `new` for ever."""
    weights = np.linalg.inv(np.eye(3) - economy.beta * economy.income_chain.transition)
    if economy.sigma == 1:
        return np.exp((1 - economy.beta) * weights @ np.log(new / old)) - 1
    power = 1 - economy.sigma
    return ((weights @ new**power) / (weights @ old**power)) ** (1 / power) - 1


@pytest.mark.parametrize("sigma", [1.0, 1.5])
def test_gains_match_the_closed_form(sigma):
    before = HandToMouth(sigma=sigma)
    found, income = srlcore.transition(before, before.replace(level=1.02, spread=0.3), 5), before.income_chain.values
    expected, shares = lifetime_gain(before, income, 1.02 * income**1.3), before.income_chain.stationary
    np.testing.assert_allclose(found.welfare.query("wealth == 0").gain, expected, atol=1e-7)
    assert found.mean_gain == pytest.approx(shares @ expected, abs=1e-7)
    assert found.share_gaining == pytest.approx(shares @ (expected > 0))
    np.testing.assert_allclose(found.welfare_by("income").gain, expected, atol=1e-7)


class Subsistence(HandToMouth):
    def utility(self, choice):
        return -1 / (choice.c - 0.1)

    def choices_at(self, marginal_utility, income, x):
        return {"c": 0.1 + marginal_utility**-0.5}


def test_a_gain_holds_for_utility_that_is_no_power_of_consumption():
    found = srlcore.transition(Subsistence(), Subsistence(level=1.03), 5)
    np.testing.assert_allclose(found.welfare_by("income").gain, 0.03, rtol=1e-3)


def test_the_cost_of_cycles_matches_lucas():
    economy = HandToMouth(sigma=1.5, beta=0.9)
    solution, z = srlcore.solve(economy, METHOD), economy.shock_chains["z"]
    cost = solution.cycle_cost()
    expected = 1 - (z.stationary @ z.values**-0.5) ** -2 / z.mean
    assert abs(cost.mean - expected) < max(4 * cost.standard_error, 0.01 * abs(expected)) < 0.1 * abs(expected)
    np.testing.assert_allclose(cost.by("income").cost, expected, rtol=0.05)
    assert cost.cells.mass @ cost.cells.cost == pytest.approx(cost.mean)
    assert solution.steady.aggregates["z"] == z.median != pytest.approx(z.mean, abs=1e-3)


def test_the_hours_that_firms_ask_for_count_in_welfare():
    """A further hour adds one to consumption, and costs its wage, so only the firms' markup is gained."""
    economy = HankZLB()
    usual, more = (lifetime.utilities(economy, Values(c=np.full(economy.cells, y)), {"Y": y}) for y in (1.0, 1.0001))
    np.testing.assert_allclose((more - usual) / 1e-4, 1 / economy.elasticity, rtol=0.01)


@pytest.mark.slow
def test_a_reform_of_the_inflation_target_pays_for_its_hours():
    class Idle(HankZLB):
        def aggregate_utility(self, x):
            return 0.0

    found, idle = (srlcore.transition(kind(), kind(target_real_rate=0.01), 1500) for kind in (HankZLB, Idle))
    beta, hours = found.before.economy.beta, found.path.Y.to_numpy()
    weights = np.append((1 - beta) * beta ** np.arange(1499), beta**1499)
    toil = weights @ (hours**2 - found.before.aggregates["Y"] ** 2) * (1 - 1 / 11) / 2
    np.testing.assert_allclose(np.log1p(found.welfare.gain), np.log1p(idle.welfare.gain) - toil, atol=1e-3 * abs(toil))
    print(found.mean_gain, idle.mean_gain)
    assert found.concerns == [] and abs(toil) > 1e-5


@pytest.mark.parametrize("change", [{"z_sd": 0.1}, {"z_rho": 0.5}, {"z_points": 6}])
def test_a_change_in_aggregate_risk_alone_is_refused(change):
    with pytest.raises(InputError, match="only the risk in z"):
        srlcore.transition(HUGGETT, HUGGETT.replace(**change))


def test_a_skewed_risk_is_refused_though_its_median_moves():
    with pytest.raises(InputError, match="only the risk in z"):
        srlcore.transition(HandToMouth(), HandToMouth(z_sd=0.1), start={"wealth": [0.0]})


def test_no_change_goes_nowhere():
    found = srlcore.transition(HUGGETT, HUGGETT, periods=7)
    np.testing.assert_allclose(found.path.q, np.full(7, found.before.aggregates["q"]), atol=1e-7)
    assert np.abs(found.welfare.gain).max() < 1e-6 and found.share_gaining == 0 and found.concerns == []


def test_a_path_from_a_distribution_keeps_the_accounts_and_arrives():
    economy = KrusellSmith()
    found = srlcore.transition(economy, start={"wealth": [1.0, 4.0], "mass": [3, 1]})
    path = found.path
    assert path.K[0] == pytest.approx(1.75) and path.K.iloc[-1] == pytest.approx(found.after.aggregates["K"], rel=1e-3)
    np.testing.assert_allclose(
        (path.C + path.K.shift(-1))[:-1], (path.Y + (1 - economy.delta) * path.K)[:-1], atol=1e-6
    )
    by_group = found.path_by([0.5]).assign(C=lambda rows: rows.population * rows.mean_consumption)
    np.testing.assert_allclose(by_group.groupby("t").C.sum(), path.C)


@pytest.mark.filterwarnings("ignore:The state `income` averages")
def test_debt_moves_by_its_law_in_a_users_economy():
    before = FiscalRule(wealth_points=60)
    found = srlcore.transition(before, before.replace(debt_target=1.5))
    assert found.path.debt[0] == pytest.approx(found.before.aggregates["debt"])
    np.testing.assert_allclose(found.path.debt[1:], found.path.issued[:-1], atol=1e-7)
    assert found.path.goods_residual.abs().max() < 1e-6
    with pytest.warns(AccuracyWarning, match="Nobody in the economy pays"):
        srlcore.transition(before, start=srlcore.steady_state(before.replace(debt_target=1.05, income_sd=0.22)))


@pytest.mark.slow
def test_firms_keep_to_their_phillips_curve():
    after = HANK(target_rate=1.02)
    path = srlcore.transition(HANK(), after).path
    pace = path.inflation * (1 + path.inflation)
    markup = (after.elasticity * path.w / path.z - after.elasticity + 1) / after.adjustment_cost
    np.testing.assert_allclose(pace[:-1], (markup + after.beta * (pace * path.Y).shift(-1) / path.Y)[:-1], atol=1e-8)
    assert path.goods_residual.abs().max() < 1e-6


@pytest.mark.parametrize(
    ("change", "concern"),
    [
        ({"bond_supply": 0.3}, "Nobody in the economy pays"),
        ({"beta": 0.95}, "alters preferences"),
        ({"z_sd": 0.03, "borrowing_limit": -0.9}, "also moves the risk in z"),
    ],
)
def test_a_doubtful_reform_says_why(change, concern):
    with pytest.warns(AccuracyWarning) as caught:
        found = srlcore.transition(HUGGETT, HUGGETT.replace(**change))
    assert any(concern in text for text in found.concerns) and caught[0].filename == __file__
    assert found.path.attrs["concerns"] == found.welfare_by().attrs["concerns"] == found.concerns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((HUGGETT,), "Nothing changes"),
        ((HUGGETT, Huggett), "after = .*pass an instance"),
        ((HUGGETT, HUGGETT, 0), "periods = 0"),
        ((HUGGETT, HUGGETT.replace(income_points=5)), "household states"),
        ((HUGGETT.replace(borrowing_limit=-3.0), HUGGETT.replace(borrowing_limit=-0.3)), "cannot get within"),
    ],
)
def test_an_impossible_reform_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        srlcore.transition(*arguments)


@pytest.mark.slow
def test_each_cells_cost_of_cycles_matches_its_exact_value():
    """With given prices, the value of a policy solves a linear system in (shock, income, wealth)."""
    economy = HuggettPE(wealth_points=60, z_points=3, r_points=5, z_sd=0.05, sigma=3.0)
    solution, (z, r) = srlcore.solve(economy, srlcore.SPG()), economy.shock_chains.values()
    policies = [solution.policy(z=level, r=rate) for level in z.values for rate in r.values]
    c, savings = (np.reshape([table[name] for table in policies], (15, 3, 60)) for name in ("c", "savings"))
    value, moves = np.zeros(c.shape), np.kron(z.transition, r.transition)
    for _ in range(500):
        later = np.einsum("st,ij,tjw->siw", moves, economy.income_chain.transition, value).reshape(45, 60)
        read = [
            np.interp(saved, economy.grid.nodes, row) for saved, row in zip(savings.reshape(45, 60), later, strict=True)
        ]
        value = c**-2 / -2 + economy.beta * np.reshape(read, c.shape)

    class Calm(HuggettPE):
        def shocks(self):
            return {"z": MarkovChain([z.mean], [[1.0]]), "r": MarkovChain([r.mean], [[1.0]])}

    steady = srlcore.steady_state(Calm(wealth_points=60, sigma=3.0)).cells.value - 0.5 / (1 - economy.beta)
    exact = 1 - (np.kron(z.stationary, r.stationary) @ value.reshape(15, -1) / steady) ** -0.5
    cost = solution.cycle_cost(400)
    gap = np.abs(cost.cells.cost - exact) @ cost.cells.mass / (np.abs(exact) @ cost.cells.mass)
    print(f"Mean gap by cell: {gap:.2%}; mean {cost.mean:.4g} against {exact @ cost.cells.mass:.4g}")
    assert gap < 0.03 and abs(cost.mean - exact @ cost.cells.mass) < 3 * cost.standard_error + 0.01 * abs(cost.mean)

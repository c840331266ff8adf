"""Statistics against their slow definitions, and along simulations, panels and responses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srlcore
from srlcore import InputError
from srlcore.economies import HANK, DenHaan, HankZLB, Huggett, KrusellSmith
from srlcore.results.steady import Steady
from tests.shared import HUGGETT, solved

BORROWERS = HUGGETT.replace(bond_supply=0.5)


@pytest.fixture(scope="module")
def solution():
    return solved(BORROWERS)


def gini(amounts, masses):
    amounts, masses = np.asarray(amounts), np.asarray(masses)
    return masses @ np.abs(amounts[:, None] - amounts) @ masses / (2 * masses @ amounts)


@given(st.integers(0, 10_000))
def test_any_distribution_matches_the_slow_definitions(seed):
    """A thousand households of equal weight, some of them in debt."""
    rng, steady = np.random.default_rng(seed), srlcore.steady_state(BORROWERS)
    drawn = rng.choice(180, 1000, p=rng.dirichlet(np.ones(180)))
    mass = np.bincount(drawn, minlength=180).reshape(3, 60) / 1000
    changed = Steady({**steady.arrays, "distribution": mass}, economy=BORROWERS)
    people, found, weights = steady.cells.iloc[drawn].sort_values("wealth"), changed.statistics(), np.full(1000, 1e-3)
    income = people.income * steady.aggregates["z"] + (1 - steady.aggregates["q"]) * people.wealth
    expected = {
        "wealth_gini": gini(people.wealth, weights),
        "income_gini": gini(income, weights),
        "consumption_gini": gini(people.c, weights),
        **{f"top_{n}": people.wealth.tail(10 * n).sum() / people.wealth.sum() for n in (1, 5, 10, 20)},
        "bottom_50": people.wealth.head(500).sum() / people.wealth.sum(),
        "wealth_sd": people.wealth.std(ddof=0),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    # These two may differ from a count by the households on the nodes beside their thresholds.
    nodes = BORROWERS.grid.nodes
    beside = nodes[nodes.searchsorted(0) + np.array([-1, 0])]
    assert (people.wealth < beside[0]).mean() <= found["share_negative"] <= (people.wealth <= beside[1]).mean()
    bound = np.isclose(steady.cells.savings, -1).reshape(3, 60)
    fewer, more = bound & (np.roll(bound, -1, 1) | (nodes == -1)), bound | np.roll(bound, 1, 1)
    assert mass[fewer].sum() - 1e-12 <= found["share_constrained"] <= mass[more].sum() + 1e-12
    np.testing.assert_allclose(
        changed.statistics("wealth").mean_wealth, people.wealth.to_numpy().reshape(5, -1).mean(1)
    )
    np.testing.assert_allclose(changed.statistics("income").mean_consumption, people.groupby("income").c.mean())


@pytest.mark.parametrize("economy", [KrusellSmith(), HANK()], ids=["krusell_smith", "hank"])
def test_the_mpc_is_what_a_windfall_adds_to_consumption(economy):
    steady = srlcore.steady_state(economy)
    x, nodes, c = steady.aggregates, economy.grid.nodes, steady.cells.c.to_numpy().reshape(economy.cells)
    worth = 1 + x["r"] if "r" in x else 1 / (1 + x["inflation"])
    richer, poorer = (np.array([np.interp(nodes + step / worth, nodes, row) for row in c]) for step in (1e-3, -1e-3))
    slopes = np.where(nodes > 0, (richer - poorer) / 2e-3, (richer - c) / 1e-3)
    assert steady.statistics()["mpc"] == pytest.approx(np.vdot(steady.distribution, slopes), rel=0.01)


def counted(steady):
    cells = steady.cells
    limit = steady.economy.borrowing_limit
    in_debt = cells.wealth < 0
    return {"share_negative": cells.mass @ in_debt, "share_constrained": cells.mass @ (cells.savings < limit + 1e-9)}


def test_the_share_in_debt_does_not_jump_as_a_node_passes_zero():
    nodes = HUGGETT.grid.nodes
    reach = np.diff(nodes)[nodes.searchsorted(0)]
    steadies = [srlcore.steady_state(HUGGETT.replace(borrowing_limit=-1 + step * reach)) for step in np.arange(5) / 4]
    smooth, whole = (
        np.ptp(np.diff([measure(steady)["share_negative"] for steady in steadies]))
        for measure in (Steady.statistics, counted)
    )
    assert smooth < 0.004 and whole > 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "economy",
    [Huggett(beta=0.93, borrowing_limit=-0.7), Huggett(sigma=4.0, income_sd=0.3), HankZLB()],
    ids=["impatient", "cautious", "hank_zlb"],
)
def test_shares_on_the_default_grid_match_a_count_on_a_fine_one(economy):
    found, fine = srlcore.steady_state(economy).statistics(), srlcore.steady_state(economy.replace(wealth_points=3000))
    print({name: (found[name], share) for name, share in counted(fine).items()})
    assert {name: found[name] for name in counted(fine)} == pytest.approx(counted(fine), abs=0.002)


def test_shares_of_zero_net_wealth_are_not_defined():
    found = srlcore.steady_state(BORROWERS.replace(bond_supply=0.0)).statistics()
    undefined = {name for name, value in found.items() if np.isnan(value)}
    assert undefined == {"wealth_gini", "top_1", "top_5", "top_10", "top_20", "bottom_50"}


def test_a_simulation_has_them_each_period_and_on_average(solution):
    path, means = solution.simulate(120, 3, statistics=True), solution.statistics(periods=120, seed=3)
    assert list(means) == list(solution.steady.statistics()) and path[list(means)].mean().to_dict() == pytest.approx(
        means
    )
    assert means == pytest.approx(solution.steady.statistics(), rel=0.05)
    np.testing.assert_allclose(path.mean_consumption, path.C)
    groups = solution.simulate(120, 3, by=[0.5, 0.9])
    assert list(groups.group[:3]) == ["0-50%", "50-90%", "90-100%"]
    np.testing.assert_allclose(groups.query("group == '90-100%'").mean_wealth * 0.1, path.top_10 * path.mean_wealth)


def test_a_panel_keeps_its_budgets_and_adds_up(solution):
    panel, path = solution.panel(4000, 30, seed=2), solution.simulate(30, seed=2, statistics=True)
    rows = panel.merge(path[["t", "z", "q"]])
    np.testing.assert_allclose(rows.c + rows.q * rows.savings, rows.wealth + rows.income * rows.z, atol=1e-9)
    np.testing.assert_allclose(panel.query("t > 0").wealth, panel.query("t < 29").savings, atol=1e-9)
    np.testing.assert_allclose(panel.groupby("t").c.mean(), path.C, atol=0.012)
    assert panel.equals(solution.panel(4000, 30, seed=2))


def test_responses_depend_on_where_they_start(solution):
    """Consumption is the endowment and the interest. The bond's price moves with log z, so by more where z is low."""
    options = {"size": -0.02, "periods": 3, "draws": 10, "statistics": True}
    low, high = (
        solution.impulse_response(given={"z": z}, **options) for z in solution.economy.shock_chains["z"].values[[4, 10]]
    )
    assert low.z[0] == pytest.approx(-0.02)
    assert low.mean_consumption[0] == pytest.approx(-0.02 * BORROWERS.income_chain.mean - 0.5 * low.q[0])
    assert low.q[0] < high.q[0] < 0 and low.wealth_gini[0] == 0 != low.wealth_gini[1]


@pytest.mark.slow
def test_unemployment_follows_the_given_history():
    solution = srlcore.solve(DenHaan(), srlcore.SPG())
    history = {"z": [0.99, 0.99, 1.01, 0.99]}
    jobless = solution.simulate(shocks=history, by="income").query("group == 0")
    np.testing.assert_allclose(jobless.population, [0.1, 0.1, 0.04, 0.1], atol=1e-9)
    panel = solution.panel(20_000, shocks=history)
    np.testing.assert_allclose(1 - panel.groupby("t").income.mean(), jobless.population, atol=0.007)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.statistics("welth"), "Did you mean 'wealth'"),
        (lambda s: s.statistics([0.9, 0.5]), "rising ranks"),
        (lambda s: s.statistics(5), "rising ranks"),
        (lambda s: s.panel(0), "households = 0"),
        (lambda s: s.panel(10**6, 10**3), "Lower one"),
        (lambda s: s.simulate(10**7, statistics=True), "has room for"),
    ],
)
def test_bad_requests_are_refused(solution, call, message):
    with pytest.raises(InputError, match=message):
        call(solution)

"""Impulse responses against exact ones, their standard errors, and what is refused."""

import itertools
import tracemalloc

import numpy as np
import pytest

import srlcore
from srlcore import AccuracyWarning, InputError
from srlcore.analysis import responses
from srlcore.analysis.impulses import Impulse
from srlcore.analysis.response_controls import Controls
from srlcore.economies import HANK, DenHaan, Economy, HuggettPE, MarkovChain
from tests.shared import HUGGETT, solved

Z = HUGGETT.shock_chains["z"]


@pytest.fixture(scope="module")
def solution():
    return solved()


def gap(found, exact):
    return np.abs(np.asarray(found) - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize(("size", "given"), [(None, None), (1e-6, None), (-0.03, None), (0.013, 0.971)])
def test_the_shock_dies_away_at_its_own_rate(solution, size, given):
    found = solution.impulse_response("z", size, given=given and {"z": given})
    size = size or 0.02 * np.sqrt(1 - 0.9**2)
    assert gap(found.z, size * 0.9 ** np.arange(40)) < 0.01 and found.z[0] == pytest.approx(size, rel=1e-3)
    np.testing.assert_allclose(found.C, found.z * HUGGETT.income_chain.mean, atol=1e-9)
    assert list(found)[:4] == ["t", "z", "C", "q"] and list(found)[-1].endswith("_se")
    assert 0 < found.q_se.max() < 0.004 * found.q.abs().max() and found.attrs["concerns"] == []


def test_a_start_between_nodes_lies_between_theirs(solution):
    low, middle, high = (
        solution.impulse_response(size=0.01, periods=1, given={"z": z}).q[0]
        for z in (Z.values[5], 0.7 * Z.values[5] + 0.3 * Z.values[6], Z.values[6])
    )
    assert (middle - low) / (high - low) == pytest.approx(0.3, abs=0.15)


def test_standard_errors_match_the_spread_between_seeds(solution):
    found = [solution.impulse_response(periods=4, draws=16, seed=seed, statistics=True) for seed in range(10)]
    spread = np.std([table.wealth_sd[1:] for table in found], axis=0, ddof=1)
    ratios = spread / np.sqrt(np.mean([table.wealth_sd_se[1:] ** 2 for table in found], axis=0))
    assert 0.6 < ratios.mean() < 1.6


@pytest.mark.parametrize("given", [None, {"z": [1.02, 0.99, 0.975]}])
def test_the_controls_average_what_their_chain_says(solution, given):
    impulse = Impulse.of(solution.simulator, "z", -0.015, given)
    controls = Controls(impulse)
    drawn = np.array([draw.controls for draw in itertools.islice(responses._draws(impulse, controls, 3, 0, None), 200)])
    errors = np.abs(drawn.mean(axis=0) - controls.expected(3))
    is_common = (drawn != 0).mean(axis=0) > 0.1
    assert (errors < 4.5 * drawn.std(axis=0) / np.sqrt(200) + 1e-12)[is_common].all()


def test_a_response_that_stays_rough_is_named(solution, monkeypatch):
    monkeypatch.setattr(responses, "MOST_FOR_STATISTICS", 32)
    with pytest.warns(AccuracyWarning, match="After 32 draws.*top_1") as caught:
        found = solution.impulse_response(periods=3, by="wealth")
    assert found.attrs["concerns"] == [str(caught[0].message)] and " q " not in found.attrs["concerns"][0]


def test_futures_without_an_equilibrium_are_no_answer(solution, monkeypatch):
    monkeypatch.setattr(responses, "NO_EQUILIBRIUM", 0.0)
    with pytest.raises(InputError, match="Markets fail to clear"):
        solution.impulse_response(periods=1, draws=8)


def test_one_period_that_misses_clearing_does_not_move_the_response(solution, monkeypatch):
    right = solution.impulse_response(periods=6, draws=64)
    series, calls = type(solution.simulator).series, itertools.count()

    def with_a_failed_search(*arguments):
        found = series(*arguments)
        if next(calls) == 2 * (responses.PILOT_DRAWS + 5):
            miss = 0.01 * (np.arange(6) == 4)
            return {**found, "excess_demand": found["excess_demand"] + miss, "q": found["q"] + 20 * miss}
        return found

    monkeypatch.setattr(type(solution.simulator), "series", with_a_failed_search)
    with pytest.warns(AccuracyWarning, match="Markets fail to clear in .* of the futures"):
        found = solution.impulse_response(periods=6, draws=64)
    np.testing.assert_allclose(found.q, right.q, atol=0.01 * right.q.abs().max())


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_a_policy_that_clears_only_on_its_price_grid_still_has_a_response():
    solution = srlcore.solve(HUGGETT.replace(beta=0.95), srlcore.SPG(recipe="published", trajectories=8, epochs=150))
    found = solution.impulse_response(periods=3, draws=32)
    assert found.C[0] > 0
    assert any(concern.startswith("Markets miss clearing") for concern in found.attrs["concerns"])


def test_memory_does_not_grow_with_the_draws(solution):
    peaks = []
    for draws in (32, 32, 128):
        tracemalloc.start()
        solution.impulse_response(periods=2, draws=draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 1}, "size = 1: .* can rise by at most 0.07"),
        ({"size": -0.05, "given": {"z": 0.96}}, "from the given 0.96, it can fall by at most"),
        ({"size": -0.01, "given": {"z": Z.values[0]}}, "no room to fall"),
        ({"given": {"z": 0.8}}, "outside the range that was solved for"),
        ({"given": {"z": -0.02}}, "units"),
        ({"given": {"q": 1.0}}, "no shock 'q'"),
        ({"given": "recession"}, "For example, given="),
        ({"size": "1%"}, "give a number"),
        ({"draws": 10**9}, "draws = 1000000000"),
        ({"periods": 2000, "by": np.arange(1, 100) / 100}, "has room for"),
    ],
)
def test_what_cannot_be_answered_is_refused(solution, options, message):
    with pytest.raises(InputError, match=message):
        solution.impulse_response(**options)


class Slump(Economy):
    """A slump that ends for good."""

    wealth_points: int = 60

    def shocks(self):
        return {"z": MarkovChain([0.8, 1.0], [[0.8, 0.2], [0.0, 1.0]])}

    def resources(self, wealth, income, choice, x):
        return 1.02 * wealth + income * x.z


def exact_response(solution, change, periods):
    """Of C and mean wealth at given prices, by carrying forward the masses on (shocks, income, wealth).

    `change` is what the impulse adds to the chances of moving from each joint state of the shocks to each other one.
    """
    economy, nodes = solution.economy, solution.economy.grid.nodes
    chains = economy.shock_chains
    moves = np.ones((1, 1))
    for chain in chains.values():
        moves = np.kron(moves, chain.transition)
    states = itertools.product(*(chain.values for chain in chains.values()))
    policies = [solution.policy(**dict(zip(chains, state, strict=True))) for state in states]
    c, savings = (np.reshape([one[name] for one in policies], (-1, *economy.cells)) for name in ("c", "savings"))
    landing = np.stack([np.interp(savings, nodes, unit) for unit in np.eye(len(nodes))], axis=-1)

    def step(mass):
        saved = np.einsum("siw,siwv->siv", mass, landing)
        return np.einsum("st,ij,siv->tjv", moves, economy.income_chain.transition, saved, optimize=True)

    mass = np.full(c.shape, 1 / c.size)
    for _ in range(1500):
        mass = step(mass)
    mass, found = np.einsum("st,siw->tiw", change, mass), []
    for _ in range(periods):
        found.append((np.vdot(mass, c), np.sum(mass * nodes)))
        mass = step(mass)
    return dict(zip(("C", "mean_wealth"), np.transpose(found), strict=True))


@pytest.mark.slow
def test_a_slump_that_ends_for_good_has_its_exact_response():
    solution = srlcore.solve(Slump(), srlcore.SPG())
    found = solution.impulse_response(size=-0.2)
    for name, exact in exact_response(solution, np.array([[0, 0], [1, -1]]), 40).items():
        assert gap(found[name], exact) < 0.01
    assert gap(solution.impulse_response(given={"z": 0.8}).z, 0.08 * 0.8 ** np.arange(40)) < 1e-4
    with pytest.raises(InputError, match="Give a size"):
        solution.impulse_response()


@pytest.mark.slow
@pytest.mark.parametrize("method", [srlcore.SPG(), srlcore.VFI()], ids=["spg", "vfi"])
def test_two_shocks_have_their_exact_response(method):
    """The move is a third of the way to the next node, or from the last but one where there is no next."""
    economy = HuggettPE(wealth_points=60, z_points=3, r_points=5, z_sd=0.05, sigma=3.0)
    solution, z = srlcore.solve(economy, method), economy.shock_chains["z"].values
    size = (z[1] - z[0]) / 3
    steps = np.array([[-1, 1, 0], [0, -1, 1], [0, -1, 1]]) * size / np.diff(z)[[0, 1, 1], None]
    exact = exact_response(solution, np.kron(steps, np.eye(5)), 40)
    for seed in range(3):
        found = solution.impulse_response("z", size, seed=seed)
        print({name: gap(found[name], path) for name, path in exact.items()}, found.attrs["draws"])
        assert all(gap(found[name], path) < 0.01 for name, path in exact.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("economy", "options"),
    [
        (HANK(), {"shock": "monetary_shock"}),
        (HANK(), {"shock": "z", "given": {"z": 0.95}}),
        (DenHaan(), {"size": -0.02, "given": {"z": 1.01}}),
    ],
    ids=["hank", "hank-given", "den_haan"],
)
def test_seeds_agree_to_within_one_per_cent(economy, options):
    found = [solved(economy, srlcore.SPG()).impulse_response(seed=seed, **options) for seed in range(3)]
    for name in ("Y", "C"):
        gaps = [gap(table[name], np.mean([one[name] for one in found], axis=0)) for table in found]
        print(name, gaps, [(table[name][0], table.attrs["draws"]) for table in found])
        assert max(gaps) < 0.01

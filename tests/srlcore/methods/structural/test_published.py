"""The published recipe against the SRL paper's formulas, and what it and its authors' tutorial report."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett, OpenHuggettPE
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.structural.dspg import USUAL
from srlcore.methods.structural.published.adam import Adam
from srlcore.methods.structural.published.papers import as_in_paper
from srlcore.policies.grid_table import Axis, GridTable
from tests.shared import ACCURATE, SMALL, solved

PUBLISHED = srlcore.SPG(recipe="published")
# Clearing prices by node of z, to the three decimals printed in the authors' tutorial (StructuralRL/SRL, notebook 5).
AUTHORS_PRICES = {5: 0.968, 15: 0.972, 24: 0.976, 34: 0.981, 44: 0.987}


def test_sizes_are_the_papers():
    huggett = PUBLISHED.for_economy(Huggett())
    assert (huggett.horizon, huggett.trajectories, huggett.price_grids) == (170, 128, (("q", 0.95, 0.99, 20),))
    assert PUBLISHED.for_economy(KrusellSmith()).horizon == 135
    assert PUBLISHED.for_economy(HANK()).horizon == 273
    assert srlcore.DSPG(recipe="published").for_economy(OpenHuggett()).horizon == 181
    tables = [PUBLISHED.for_economy(kind()).table for kind in (Huggett, KrusellSmith, HANK, OpenHuggett)]
    assert tables == ["increments", "levels", "levels", "levels"]


def test_the_partial_equilibrium_network_has_one_head():
    heads = [srlcore.DSPG(recipe="published").policy(kind()).shock_points for kind in (OpenHuggettPE, OpenHuggett)]
    assert heads == [(), (("z", 5),)]


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
@pytest.mark.parametrize("economy", [Huggett(**ACCURATE), Huggett(**ACCURATE, sigma=1.7, z_sd=0.01)])
def test_the_price_is_interpolated_in_the_whole_demand_schedule(economy):
    """Equation 14 and footnote 20."""
    solution, nodes = srlcore.solve(economy, PUBLISHED.replace(epochs=3, trajectories=2)), np.linspace(0.95, 0.99, 20)
    for z in economy.shock_chains["z"].values[6:9]:
        demand = np.array([solution.policy(z=z, q=q).excess_demand[0] for q in nodes])
        [left] = np.flatnonzero(np.diff(np.sign(demand)))
        expected = nodes[left] - demand[left] / (demand[left + 1] - demand[left]) * (nodes[1] - nodes[0])
        cleared = solution.policy(z=z)
        assert cleared.q[0] == pytest.approx(expected, abs=1e-8)  # the grid's ends are stored in float32
        assert 1e-9 < abs(cleared.excess_demand[0]) < 1e-3


def test_constant_starts_are_the_papers_guesses():
    economy = HANK(**SMALL, monetary_points=3, z_sd=0.02)
    method = PUBLISHED.replace(start="constant").for_economy(economy)
    first = method.first_parameters(economy, steady_state(economy))
    assert [set(np.unique(first["actions"][..., choice, :, :])) for choice in (0, 1)] == [{0.5}, {1.5}]
    assert not first["firm"].any()
    assert PUBLISHED.for_economy(KrusellSmith()).start == "constant"

    policy = method.policy(economy)
    for sign, expected in ((1, (1, 3, 0.05)), (-1, (0.001, 0.05, -0.05))):
        kept = policy.project({name: array + 9 * sign for name, array in first.items()})
        actions = np.asarray(kept["actions"])
        assert (actions[..., 0, :, :].max(), actions[..., 1, :, :].max(), kept["firm"].max()) == pytest.approx(expected)


@pytest.mark.parametrize(("stopping", "stops"), [("quantile", True), ("sup_norm", False)])
def test_one_moving_entry_in_thousands_holds_up_the_sup_norm_alone(stopping, stops):
    table, adam = GridTable((Axis("q", 2, False),), increments=False), Adam(1e-3, 0.5, 10, 0, 1e-4, stopping)
    parameters = {"actions": np.full((2, 1, 3, 500), 0.5, np.float32)}
    gradient = np.full((2, 1, 3, 500), 1e-12, np.float32)  # visited, and too small to move anything
    gradient[0, 0, 0, 0] = 1
    state = adam.init(table, parameters)
    assert bool(adam.update(table, state, parameters, {"actions": gradient})[2]["converged"]) == stops


@pytest.mark.parametrize("nodes", [2, 1500])
def test_training_goes_on_while_the_only_visited_node_moves(nodes):
    table, adam = GridTable((Axis("q", nodes, False),), increments=False), Adam(1e-3, 0.5, 10, 0, 1e-4)
    parameters, gradient = {"actions": np.full((nodes, 1, 3, 20), 0.5, np.float32)}, np.zeros((nodes, 1, 3, 20))
    gradient[0] = 1
    assert not adam.update(table, adam.init(table, parameters), parameters, {"actions": gradient})[2]["converged"]


@pytest.fixture(scope="module")
def three_seeds():
    """The Huggett economy's solutions, and their gaps to the authors' prices by seed and node."""
    solutions = [srlcore.solve(Huggett(), PUBLISHED, seed) for seed in range(3)]
    levels = solutions[0].economy.shock_chains["z"].values
    gaps = np.array([[one.policy(z=levels[node]).q[0] - q for node, q in AUTHORS_PRICES.items()] for one in solutions])
    return solutions, gaps


@pytest.mark.slow
def test_huggett_stops_near_where_the_papers_runs_do(three_seeds):
    """One seed can be lucky, so this takes the mean of several, and holds it to the report's rule."""
    solutions, gaps = three_seeds
    epochs = [solution.summary["epochs"] for solution in solutions]
    print(epochs)
    for solution in solutions:
        assert solution.summary["converged"]
        assert solution.history.objective.tail(20).mean() == pytest.approx(0.151, abs=0.002)
    assert np.mean(epochs) == pytest.approx(573, rel=0.25)
    assert np.abs(gaps[:, 1:]).max() < 1e-3
    assert np.abs(gaps[:, 0]).max() < 2e-3


@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="At this rare z, ours is more than 0.001 from theirs.")
def test_huggetts_price_at_the_lowest_z_is_the_authors(three_seeds):
    _, gaps = three_seeds
    assert np.abs(gaps[:, 0]).max() < 1e-3


@pytest.mark.slow
def test_krusell_smith_gets_from_the_constant_start_to_the_equilibrium_but_not_at_the_printed_rate():
    economy, method = as_in_paper(KrusellSmith()), PUBLISHED.replace(trajectories=16)
    capital = solved(economy, srlcore.KSAlgorithm()).simulate(2000).K.mean()
    solution = srlcore.solve(economy, method)
    assert solution.summary["converged"] and solution.simulate(2000).K.mean() == pytest.approx(capital, rel=0.01)
    with pytest.warns(srlcore.AccuracyWarning):
        printed = srlcore.solve(
            economy, method.replace(learning_rate=5e-4, learning_rate_decay=0.5, stopping="sup_norm")
        )
    assert not printed.summary["converged"] and printed.simulate(2000).K.mean() < 0.8 * capital


@pytest.mark.slow
def test_the_authors_weighting_gives_the_papers_rate_and_equation_12_a_higher_one():
    def rate(weighting):
        method = srlcore.DSPG(recipe="published", trajectories=4, **USUAL | {"weighting": weighting})
        return srlcore.solve(OpenHuggett(), method).simulate(3000).query("z == 1").r.mean()

    assert rate("next_period") == pytest.approx(0.0250, abs=4e-4)
    assert rate("same_period") > 0.0250 + 4e-4


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.975, 0.96])
def test_published_dspgs_rate_is_high_because_its_horizon_is_short(beta):
    economy = as_in_paper(OpenHuggett(beta=beta))
    short = srlcore.DSPG(recipe="published", trajectories=2, **USUAL).for_economy(economy)
    methods = srlcore.SPG(), short, short.replace(horizon=2 * short.horizon)
    right, high, mended = (srlcore.solve(economy, method).simulate(3000).r.mean() for method in methods)
    assert high - right > 5e-4 and abs(mended - right) < (high - right) / 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_the_authors_run_trains_as_their_notebook_does():
    """It prints objectives of 3.55 in the first epoch, and of about 4.33 at the end."""
    solution = srlcore.solve(OpenHuggett(), srlcore.DSPG(recipe="published", trajectories=4))
    objective = solution.history.objective
    assert objective[:3].mean() < 4 and objective.tail(200).mean() == pytest.approx(4.33, abs=0.08)
    assert solution.simulate(3000).query("z == 1").r.mean() == pytest.approx(0.0250, abs=4e-4)

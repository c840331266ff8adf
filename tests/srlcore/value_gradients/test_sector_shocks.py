"""The learnt equilibrium against one that solves every first-order condition on a tree of shocks."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import root

from srlcore.runtime.errors import DivergenceError
from srlcore.value_gradients import SectorShocks
from srlcore.value_gradients.foresight import foresight
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.sector_shocks import curvature, hours_following_wages

SMALL = SectorShocks(periods=4, households=4, rounds=8, histories=64, epochs=32, depth=2, test_histories=64)
OTHER = {"beta": 0.93, "alpha": 0.6, "delta": 0.02, "initial_assets": 3.0, "z_rho": 0.7}
PUBLISHED = {"recipe": "published"}
TWICE = {"discounting": "twice"}


def solve_tree(economy, theta, shocks):
    """Productivity, hours and the second good's price [node, ...] by date, for households that end with nothing.

    Each node has an equally likely child for each row of `shocks`.
    """
    branches, count, alpha = len(shocks), len(theta), economy.alpha
    beta = economy.beta**2 if economy.discounting == "twice" else economy.beta
    sector, free_price = np.arange(count) % 2, economy.recipe == "published"
    log_productivity = [np.zeros((1, 2))]
    for _ in range(economy.periods - 1):
        log_productivity.append((economy.z_rho * log_productivity[-1][:, None] + shocks).reshape(-1, 2))
    sizes = [len(nodes) for nodes in log_productivity]

    def conditions(unknowns):
        levels = np.split(np.exp(unknowns).reshape(-1, count + 1 + free_price), np.cumsum(sizes)[:-1])
        assets, earlier, gaps, hours, prices = np.full((1, count), economy.initial_assets), None, [], [], []
        for level, logs in zip(levels, log_productivity, strict=True):
            consumption, rental = level[:, :count], level[:, count : count + 1]  # of the first good
            prices.append(level[:, -1:] if free_price else np.ones_like(rental))
            productivity = np.exp(logs)[:, sector] * prices[-1] ** sector  # in units of the first good
            capital_per_hour = ((1 - alpha) * productivity / rental) ** (1 / alpha)
            wage, gross = alpha * productivity * capital_per_hour ** (1 - alpha), 1 + rental - economy.delta
            hours.append(wage / (theta * consumption))
            gaps.append((capital_per_hour * hours[-1]).mean(axis=1) / (2 * economy.endowment + assets.mean(axis=1)) - 1)
            if free_price:
                output = np.exp(logs[:, 1:]) * sector * hours[-1] * capital_per_hour ** (1 - alpha)
                gaps.append(output.mean(axis=1) / (consumption / prices[-1]).mean(axis=1) - 1)
            if earlier is not None:
                gaps.append(beta * (gross / consumption).reshape(-1, branches, count).mean(axis=1) * earlier - 1)
            savings = gross * assets + wage * hours[-1] - 2 * consumption
            assets, earlier = np.repeat(savings, branches, axis=0), consumption
        return np.concatenate([gap.ravel() for gap in [*gaps, savings / 10]]), hours, prices

    solution = root(
        lambda x: conditions(x)[0], np.tile(np.log([*[2.5] * count, 0.02, *[1.0] * free_price]), sum(sizes))
    )
    assert solution.success
    return [np.exp(logs) for logs in log_productivity], *conditions(solution.x)[1:]


def along(experiment, productivity):
    society = experiment._society(observes=True)
    return experiment._simulate(experiment._train(society, np.random.default_rng(0)), society, productivity)


@pytest.fixture(
    scope="module",
    params=[
        PUBLISHED,
        *(
            pytest.param(changes, marks=pytest.mark.slow)
            for changes in ({}, OTHER, OTHER | PUBLISHED, TWICE, TWICE | PUBLISHED)
        ),
    ],
)
def trained(request):
    experiment = SMALL.replace(**request.param)
    shocks = experiment.z_sd * np.array(list(product([-1, 1], repeat=2)))
    productivity, *exact = (
        np.stack([np.repeat(nodes, 64 // len(nodes), axis=0) for nodes in by_date], axis=1)
        for by_date in solve_tree(experiment, experiment._society(observes=True).households.theta, shocks)
    )
    return experiment, productivity, exact, along(experiment, productivity)


def test_hours_and_prices_match_the_equilibrium_on_a_tree_of_shocks_only_after_training(trained):
    experiment, productivity, (hours, price), periods = trained

    def error(periods):
        ratios = periods.plans.hours / hours, periods.conditions.prices[..., 1] / price
        return max(np.abs(ratio - 1).mean() for ratio in ratios)

    errors = error(periods), error(along(experiment.untrained(), productivity))
    assert errors[0] < (0.02 if experiment.recipe == "published" else 0.01) < errors[1]


def test_firms_optimise_and_output_is_accounted_for(trained):
    economy, productivity, _, (conditions, plans, _) = trained
    hours = plans.hours.reshape(64, 4, 2, 2).sum(axis=2) / economy.households
    rental, wages = conditions.rate[..., :1] + economy.delta, conditions.wage[..., :2]
    capital = wages * hours / rental * (1 - economy.alpha) / economy.alpha
    output = productivity * hours**economy.alpha * capital ** (1 - economy.alpha)
    np.testing.assert_allclose(wages * hours, economy.alpha * conditions.prices[:, :, 0] * output, rtol=1e-5)
    if economy.recipe == "published":
        np.testing.assert_allclose(output[..., 1], plans.consumption[..., 1].mean(axis=2), rtol=1e-4)

    saved = plans.savings.mean(axis=2)
    owned = np.column_stack([np.full(64, economy.initial_assets), saved[:, :-1]])
    np.testing.assert_allclose(capital.sum(axis=2), owned + 2 * economy.endowment, rtol=1e-4)
    # The paper's equation 18 adds up the two goods without their prices.
    investment = saved - (1 - economy.delta) * owned
    uses = plans.consumption.sum(axis=3).mean(axis=2) + investment + 2 * rental[..., 0] * economy.endowment
    np.testing.assert_allclose(output.sum(axis=2), uses, rtol=1e-4)


@pytest.mark.parametrize(
    "experiment",
    [SectorShocks(z_sd=0.0, **changes) for changes in ({}, OTHER, PUBLISHED, OTHER | PUBLISHED)],
)
@pytest.mark.slow
def test_without_shocks_both_kinds_of_household_find_the_foresight_equilibrium(experiment):
    hours = experiment.run(0).tables["hours"].query("history == 0")
    exact = np.concatenate(solve_tree(experiment, np.repeat(hours.theta.unique(), 2), np.zeros((1, 2)))[1])
    for _, own in hours.groupby("agent"):
        assert np.abs(own.hours / exact[:, ::2].ravel() - 1).mean() < (
            0.03 if experiment.recipe == "published" else 0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [SMALL.replace(initial_assets=3.0), SectorShocks()])
def test_seeing_prices_smooths_hours(experiment):
    summary = experiment.run(1).summary
    assert summary["curvature_observing"] < summary["curvature_blind"]
    assert summary["clearing_error"] < 1e-4
    assert summary["terminal_assets"] < 1e-4


def test_hours_that_follow_wages_are_those_of_a_marginal_utility_that_ignores_shocks():
    wages = np.random.default_rng(0).lognormal(sigma=0.1, size=(30, 6, 2))
    hours = wages * np.linspace(1, 2, 6)[:, None] / np.array([0.8, 1.2])
    np.testing.assert_allclose(hours_following_wages(hours, wages), hours)
    smooth = np.broadcast_to(hours.mean(axis=0), hours.shape)
    np.testing.assert_allclose(hours_following_wages(smooth, wages), hours)


def test_curvature_of_a_circle_is_one_over_its_radius():
    assert curvature(np.sqrt(50.0**2 - np.arange(-30, 31) ** 2)[None]) == pytest.approx(1 / 50, rel=1e-3)


@pytest.mark.slow
def test_markets_that_cannot_clear_are_an_error():
    society = SMALL._society(observes=True)
    learner = Learner(SMALL, society.problem, np.random.default_rng(0), inputs=4)
    with pytest.raises(DivergenceError, match="Markets did not clear"):
        SMALL._simulate(learner, society._replace(endowment=-100.0), np.ones((64, 4, 2)))


@pytest.mark.parametrize("changes", [{}, OTHER])
def test_the_path_of_foresight_is_the_trees_without_shocks(changes):
    economy = SectorShocks(**changes)
    hours = np.concatenate(solve_tree(economy, np.ones(2), np.zeros((1, 2)))[1])
    technology = economy.alpha, economy.delta, 2 * economy.endowment
    path = foresight(economy.beta, *technology, economy.initial_assets, economy.periods)
    np.testing.assert_allclose(path.hours, hours[:, 0], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_larger_networks_learn_at_their_default_rate(seed):
    summary = SectorShocks(width=50, depth=5).run(seed).summary
    assert max(summary["euler_error_observing"], summary["euler_error_blind"]) < 0.01

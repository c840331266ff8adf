"""The learnt equilibrium against one that solves every first-order condition on a tree of shocks."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import root

from srlcore.errors import DivergenceError
from srlcore.value_gradients import SectorShocks
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.sector_shocks import curvature

SMALL = SectorShocks(periods=4, households=4, rounds=8, histories=64, epochs=32, depth=2, test_histories=64)
OTHER = {"beta": 0.93, "alpha": 0.6, "delta": 0.02, "initial_assets": 3.0, "z_rho": 0.7}


def solve_tree(economy, theta, shocks):
    """Productivity and hours [node, ...] by date. Each node has an equally likely child for each row of `shocks`."""
    branches, count, alpha = len(shocks), len(theta), economy.alpha
    sector = np.arange(count) % 2
    log_productivity = [np.zeros((1, 2))]
    for _ in range(economy.periods - 1):
        log_productivity.append((economy.z_rho * log_productivity[-1][:, None] + shocks).reshape(-1, 2))
    sizes = [len(nodes) for nodes in log_productivity]

    def conditions(unknowns):
        levels = np.split(np.exp(unknowns).reshape(-1, count + 1), np.cumsum(sizes)[:-1])
        assets, earlier, gaps, hours = np.full((1, count), economy.initial_assets), None, [], []
        for level, logs in zip(levels, log_productivity, strict=True):
            consumption, rental, productivity = level[:, :-1], level[:, -1:], np.exp(logs)[:, sector]
            capital_per_hour = ((1 - alpha) * productivity / rental) ** (1 / alpha)
            wage, gross = alpha * productivity * capital_per_hour ** (1 - alpha), 1 + rental - economy.delta
            hours.append(wage / (theta * consumption))
            gaps.append((capital_per_hour * hours[-1]).mean(axis=1) / (2 * economy.endowment + assets.mean(axis=1)) - 1)
            if earlier is not None:
                gaps.append(
                    economy.beta * (gross / consumption).reshape(-1, branches, count).mean(axis=1) * earlier - 1
                )
            savings = gross * assets + wage * hours[-1] - 2 * consumption
            assets, earlier = np.repeat(savings, branches, axis=0), consumption
        return np.concatenate([gap.ravel() for gap in [*gaps, savings / 10]]), hours

    solution = root(lambda x: conditions(x)[0], np.tile(np.log([*[2.5] * count, 0.02]), sum(sizes)))
    assert solution.success
    return [np.exp(logs) for logs in log_productivity], conditions(solution.x)[1]


@pytest.fixture(scope="module", params=[{}, OTHER])
def trained(request):
    experiment = SMALL.replace(**request.param)
    society = experiment._society(observes=True)
    learner = experiment._train(society, np.random.default_rng(0))
    shocks = experiment.z_sd * np.array(list(product([-1, 1], repeat=2)))
    productivity, hours = (
        np.stack([np.repeat(nodes, 64 // len(nodes), axis=0) for nodes in by_date], axis=1)
        for by_date in solve_tree(experiment, society.households.theta, shocks)
    )
    return experiment, productivity, hours, experiment._simulate(learner, society, productivity)


@pytest.mark.slow
def test_hours_match_the_equilibrium_on_a_tree_of_shocks(trained):
    _, _, exact_hours, periods = trained
    assert np.abs(periods.plans.hours / exact_hours - 1).mean() < 0.01


@pytest.mark.slow
def test_firms_optimise_and_output_is_accounted_for(trained):
    economy, productivity, _, (conditions, plans, _) = trained
    hours = plans.hours.reshape(64, 4, 2, 2).sum(axis=2) / economy.households
    rental, wages = conditions.rate[..., :1] + economy.delta, conditions.wage[..., :2]
    capital = wages * hours / rental * (1 - economy.alpha) / economy.alpha
    output = productivity * hours**economy.alpha * capital ** (1 - economy.alpha)
    np.testing.assert_allclose(wages * hours, economy.alpha * output, rtol=1e-5)

    saved = plans.savings.mean(axis=2)
    owned = np.column_stack([np.full(64, economy.initial_assets), saved[:, :-1]])
    np.testing.assert_allclose(capital.sum(axis=2), owned + 2 * economy.endowment, rtol=1e-4)
    investment = saved - (1 - economy.delta) * owned
    uses = plans.consumption.sum(axis=3).mean(axis=2) + investment + 2 * rental[..., 0] * economy.endowment
    np.testing.assert_allclose(output.sum(axis=2), uses, rtol=1e-4)


@pytest.mark.parametrize(
    "experiment",
    [SectorShocks(z_sd=0.0), SectorShocks(z_sd=0.0, **OTHER)],
)
@pytest.mark.slow
def test_without_shocks_both_kinds_of_household_find_the_foresight_equilibrium(experiment):
    hours = experiment.run(0).tables["hours"].query("history == 0")
    exact = np.concatenate(solve_tree(experiment, np.repeat(hours.theta.unique(), 2), np.zeros((1, 2)))[1])
    for _, own in hours.groupby("agent"):
        assert np.abs(own.hours / exact[:, ::2].ravel() - 1).mean() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [SMALL.replace(initial_assets=3.0), SectorShocks()])
def test_seeing_prices_smooths_hours(experiment):
    summary = experiment.run(1).summary
    assert summary["curvature_observing"] < summary["curvature_blind"]
    assert summary["clearing_error"] < 1e-4
    assert summary["terminal_assets"] < 1e-4


def test_curvature_of_a_circle_is_one_over_its_radius():
    assert curvature(np.sqrt(50.0**2 - np.arange(-30, 31) ** 2)[None]) == pytest.approx(1 / 50, rel=1e-3)


@pytest.mark.slow
def test_markets_that_cannot_clear_are_an_error():
    society = SMALL._society(observes=True)
    learner = Learner(SMALL, society.problem, np.random.default_rng(0), inputs=4)
    with pytest.raises(DivergenceError, match="Markets did not clear"):
        SMALL._simulate(learner, society._replace(endowment=-100.0), np.ones((64, 4, 2)))

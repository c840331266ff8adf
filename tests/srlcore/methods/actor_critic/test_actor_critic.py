import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srlcore
from srlcore.economies import (
    HANK,
    Huggett,
    HuggettPE,
    KrusellSmith,
    MarkovChain,
    OpenHuggett,
    OpenHuggettPE,
    TwoStateKrusellSmith,
)
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.actor_critic import ActorCritic
from srlcore.methods.actor_critic.least_squares import quadrature
from srlcore.methods.classic.ks_algorithm import KSAlgorithm
from srlcore.methods.structural.published.papers import as_in_paper

BROCK_MIRMAN = KrusellSmith(
    alpha=0.36, beta=0.9, sigma=1, delta=1, income_sd=0.2, z_rho=0.5, z_points=5, wealth_points=60, wealth_max=2
)
SMALL = ActorCritic(pretraining_steps=0, width=16)
NETWORKS = ActorCritic(recipe="published")


def solve_untrained(economy, method):
    with pytest.warns(srlcore.AccuracyWarning, match="not converged"):
        return srlcore.solve(economy, method.for_economy(economy).untrained())


@pytest.mark.slow
def test_from_a_random_actor_it_learns_the_saving_rate_and_resumes_exactly(tmp_path):
    """With log utility and full depreciation, savings are alpha beta of output, and a little more for income risk."""
    checkpoints = []
    solution = srlcore.solve(BROCK_MIRMAN, SMALL, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    assert solution.summary["converged"]
    solution.save(tmp_path)
    path = srlcore.load(tmp_path).simulate(300)
    precaution = steady_state(BROCK_MIRMAN).aggregates["K"] ** 0.64 / (0.36 * 0.9)
    assert 1 < precaution < 1.1
    assert abs(solution.history.mean_wealth[0] / path.K.mean() - 1) > 0.2
    # On average only: after the rarest shocks this small run is over 4% off.
    paths = path, solve_untrained(BROCK_MIRMAN, SMALL).simulate(300)
    trained, untrained = (np.abs(own.savings / own.Y / (0.36 * 0.9 * precaution) - 1).mean() for own in paths)
    assert trained < 0.03 < untrained
    assert solution.history.clearing_error.max() < 1e-6

    resumed = srlcore.solve(BROCK_MIRMAN, SMALL, resume=checkpoints[-3])
    jax.tree.map(np.testing.assert_array_equal, resumed.parameters, solution.parameters)


def test_training_improves_on_the_pretrained_actor():
    """Pretraining sees no aggregate shock. Here, unlike with log utility, the share consumed should respond to them."""
    economy, method = BROCK_MIRMAN.replace(sigma=4, z_sd=0.1, wealth_max=5), ActorCritic(width=16)
    trained, pretrained = (
        own.summary["euler_error"] for own in (srlcore.solve(economy, method), solve_untrained(economy, method))
    )
    assert trained < 0.022 < pretrained


def test_agents_take_the_aggregate_state_as_given():
    """A critic that sees only mean wealth must leave the actor's gradient as a constant critic does."""
    learner = SMALL.for_economy(BROCK_MIRMAN).learner(BROCK_MIRMAN)
    state = learner.init(0, steady_state(BROCK_MIRMAN))
    uniforms = np.random.default_rng(0).random((12, 129))
    gradient = jax.jit(
        lambda critic: learner.world.period(state.actor.weights, critic, state.units, state.populations, uniforms)[1][0]
    )

    def seeing(inputs):
        first, *rest = state.critic.weights
        return gradient([{**first, "weight": np.outer(inputs, np.linspace(-1, 1, 16))}, *rest])[-1]["bias"]

    assert seeing([0, 0, 0, 1]) == seeing([0, 0, 0, 0])
    assert seeing([1, 0, 0, 0]) != seeing([0, 0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "limit"), [(ActorCritic(), 1e-3), (NETWORKS, 7e-3)], ids=["linear", "networks"])
@pytest.mark.parametrize("changes", [{}, {"beta": 0.93, "sigma": 2, "income_sd": 0.3, "alpha": 0.3}])
def test_capital_follows_the_classic_algorithms_better_than_before_training(changes, method, limit):
    economy = as_in_paper(KrusellSmith(**changes))
    solutions = [srlcore.solve(economy, one) for one in (method, KSAlgorithm())]
    learned, classic, untrained = (one.simulate(3000).K for one in (*solutions, solve_untrained(economy, method)))
    gaps = [np.abs(path / classic - 1).mean() for path in (learned, untrained)]
    print(gaps)
    assert gaps[0] < min(limit, gaps[1] / 2)


@pytest.mark.slow
def test_networks_improve_on_their_start_where_a_fit_of_the_level_alone_does_not():
    economy = as_in_paper(OpenHuggett(wealth_points=100))
    start = solve_untrained(economy, NETWORKS).summary["euler_error"]
    with pytest.warns(srlcore.AccuracyWarning, match="Euler"):
        both, level = (srlcore.solve(economy, one).summary for one in (NETWORKS, NETWORKS.replace(slope_weight=0)))
    assert both["euler_error"] < start < level["euler_error"]


@pytest.mark.parametrize(
    "economy",
    [
        OpenHuggett(wealth_points=100),
        *(
            pytest.param(economy, marks=pytest.mark.slow)
            for economy in (KrusellSmith(), TwoStateKrusellSmith(), HuggettPE(), OpenHuggettPE())
        ),
    ],
    ids=lambda economy: economy.name,
)
def test_the_defaults_give_a_solution_that_resumes_exactly_and_is_saved(economy, tmp_path):
    checkpoints = []
    solution = srlcore.solve(economy, ActorCritic(), on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    assert solution.summary["concerns"] == [] and solution.history.clearing_error.max() < 1e-4
    assert solution.summary["euler_error"] < 1e-4 < solve_untrained(economy, ActorCritic()).summary["euler_error"] / 5
    resumed = srlcore.solve(economy, ActorCritic(), resume=checkpoints[-2])
    jax.tree.map(np.testing.assert_array_equal, resumed.parameters, solution.parameters)
    solution.save(tmp_path)
    np.testing.assert_array_equal(srlcore.load(tmp_path).simulate(20).C, solution.simulate(20).C)


@pytest.mark.parametrize("excess", [5.0, 1e6])
def test_an_epoch_of_steps_that_are_far_too_long_is_undone(excess):
    economy = OpenHuggett(wealth_points=100)
    learner = ActorCritic().for_economy(economy).learner(economy)
    before = learner.step(learner.init(0, steady_state(economy)))[0]
    after, metrics = learner.second_part(before, excess)
    np.testing.assert_array_equal(after.actor.weights, before.actor.weights)
    assert np.isfinite(metrics["actor_error"]) and metrics["update"] > 1e-3  # so it does not count as converging


@given(seed=st.integers(0, 1000), count=st.integers(1, 3))
def test_the_quadrature_has_each_rows_first_moments(seed, count):
    rng = np.random.default_rng(seed)
    chain = MarkovChain.from_rows(np.sort(rng.normal(size=7)), rng.random((7, 7)))
    rule = quadrature(chain, count)
    for power in range(2 * count):
        np.testing.assert_allclose(
            np.sum(rule.chances * rule.values**power, axis=1), chain.transition @ chain.values**power, atol=1e-9
        )


@pytest.mark.parametrize(
    ("economy", "method", "message"),
    [
        (Huggett(), ActorCritic(), "respond to prices.*krusell_smith"),
        (HANK(), ActorCritic(), "consumption alone"),
        (KrusellSmith(), ActorCritic(agents=1_000_000), r"method\.agents"),
    ],
)
def test_impossible_runs_are_refused(economy, method, message):
    with pytest.raises(srlcore.InputError, match=message):
        srlcore.solve(economy, method)

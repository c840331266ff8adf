from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from srlcore import DeepHAM
from srlcore.agents.budget import choose
from srlcore.economies import BUILT_IN, KrusellSmith
from srlcore.economies.den_haan import DenHaan, KrusellSmith1998
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.deepham.networks import flatten
from srlcore.methods.deepham.population import Population, World
from srlcore.methods.deepham.training import unroll
from srlcore.numerics.values import Values


class Crunch(KrusellSmith1998):
    """Every optional method that DeepHAM supports, with patience in the budget too."""

    def borrowing_limit_at(self, x):
        return jnp.where(x.z < 0.995, -0.2, -0.5)

    def resources(self, wealth, income, choice, x):
        return super().resources(wealth, income, choice, x) + 0.1 * x.patience


CRUNCH = Crunch(beta=0.9, beta_spread=0.02, home_income=0.1, borrowing_limit=-0.5, wealth_max=50, wealth_points=40)
AGENTS, PERIODS = 4, 3


def stage(method):
    """A world in float64, networks with weights that all matter, one population and its random numbers."""
    learner, rng = method.for_economy(CRUNCH).learner(CRUNCH), np.random.default_rng(0)
    state = learner.init(0, steady_state(CRUNCH))
    networks = jax.device_get((state.policy.weights, state.critic.weights))
    policy, critic = jax.tree.map(lambda weights: weights + 0.1 * rng.normal(size=weights.shape), networks)
    start = Population(np.array([1.3, -0.1, 2.1, 0.6]), np.array([4, 0, 5, 3]), np.array([1]))
    world = World(CRUNCH, state.units, learner.networks, takes_prices=False)
    return world, policy, critic, start, rng.random((PERIODS, AGENTS + 1))


def test_one_agents_gradient_is_that_of_deviating_alone(float64):
    """Against finite differences of a plain simulation, in which the others' shares stay as they were."""
    world, policy, critic, start, uniforms = stage(DeepHAM(recipe="published", moment="learnt", width=4, snapshots=1))
    uniforms[:, -1] = 0.01, 0.5, 0.99  # good times turn bad, and good again
    law, units = CRUNCH.household_law, jax.device_get(world.units)
    shocks = [Values(z=CRUNCH.shock_chains["z"].values[state], z_state=state) for state in (1, 0, 0, 1)]

    @jax.jit
    def shares(weights, wealth, row, x):
        aggregates = world.networks.aggregate_inputs(weights, world.units, x, wealth, 1 / AGENTS)
        return world.networks.share(world.networks.output(weights, world.units, wealth, row, aggregates), units, None)

    final = jax.jit(lambda wealth, row: world.values(critic, Population(wealth, row, start.shocks)))

    def simulate(weights, others=None):
        wealth, row, discount, total, taken = start.wealth, start.row, 1.0, 0.0, []
        for t, (today, tomorrow) in enumerate(pairwise(shocks)):
            taken.append(np.array(shares(weights, wealth, row, today)))
            if others:
                taken[t][1:] = others[t][1:]
            x = Values(today, K=wealth.mean(), patience=law.own.patience[row])
            resources = CRUNCH.resources(wealth, CRUNCH.income_chain.values[row], None, Values(x, **CRUNCH.implied(x)))
            c = np.minimum(taken[t] * (resources + 0.5), resources + (0.2, 0.5)[today.z_state])
            wealth, total, discount = resources - c, total + discount * np.log(c[0]), discount * x.patience[0]
            chances = law.transition[today.z_state, tomorrow.z_state, row]
            row = (uniforms[t, :AGENTS, None] > chances.cumsum(axis=1)).sum(axis=1)
        return total + discount * float(final(wealth, row)[0]), taken

    found = unroll(world, policy, critic, *jax.tree.map(lambda field: field[None], (start, uniforms)))
    value, others = simulate(policy)
    assert found.values[0, 0] == pytest.approx(value, rel=1e-9)
    rng, gradient = np.random.default_rng(1), jax.device_get(found.gradient)
    for part in ("body", "moment"):
        step = jax.tree.map(np.zeros_like, policy)
        step[part] = jax.tree.map(lambda weights: 1e-6 * rng.normal(size=weights.shape), policy[part])
        up, down = (simulate(jax.tree.map(move, policy, step), others)[0] for move in (np.add, np.subtract))
        predicted = sum(map(np.vdot, jax.tree.leaves(gradient), jax.tree.leaves(step)))
        assert predicted == pytest.approx((up - down) / 2, rel=1e-5, abs=0)


@pytest.mark.parametrize("moment", ["mean", "learnt"])
def test_agents_on_the_grid_choose_as_the_saved_policy_does(moment, float64):
    world, policy, *_ = stage(DeepHAM(moment=moment, width=4, snapshots=1))
    row, node, mass = np.array([4, 0, 5, 3]), np.array([12, 5, 20, 9]), np.zeros(CRUNCH.cells)
    mass[row, node], wealth, bad = 1 / AGENTS, CRUNCH.grid.nodes[node], np.array([0])

    @jax.jit
    def both():
        x = Values(shock_values(CRUNCH, bad), K=wealth.mean())
        x.update(CRUNCH.implied(x))
        actions = world.networks.schedule(world.units | flatten(policy), x, mass)(x)
        return choose(CRUNCH, actions, x, as_share=True), world.choices(policy, Population(wealth, row, bad))

    on_grid, agents = jax.device_get(both())
    np.testing.assert_allclose(agents.savings, on_grid.savings[row, node], rtol=1e-9)
    assert agents.savings.min() == pytest.approx(-0.2)


def test_it_improves_on_its_start_resumes_exactly_and_is_saved(tmp_path):
    """The steady state's policy knows nothing of these large shocks."""
    economy = KrusellSmith(
        beta=0.9, sigma=4, delta=0.5, z_sd=0.1, z_rho=0.5, z_points=5, wealth_points=60, wealth_max=9
    )
    method, checkpoints = DeepHAM(horizon=8, value_horizon=8, updates=15, agents=20, value_updates=10), []
    with pytest.warns(srlcore.AccuracyWarning):  # so small a run misses the Euler equation
        solution = srlcore.solve(economy, method, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
        resumed = srlcore.solve(economy, method, resume=checkpoints[-3])
        start = srlcore.solve(economy, method.replace(epochs=1, updates=0))
    assert solution.summary["converged"] and not start.summary["converged"]
    assert solution.summary["euler_error"] < 0.6 * start.summary["euler_error"]
    jax.tree.map(np.testing.assert_array_equal, resumed.parameters, solution.parameters)
    solution.save(tmp_path)
    np.testing.assert_array_equal(srlcore.load(tmp_path).simulate(20).K, solution.simulate(20).K)


def test_averaging_leaves_training_as_it_was_and_keeps_the_mean_of_the_last_steps():
    economy = KrusellSmith(z_points=5, wealth_points=40)
    sizes = {"agents": 4, "width": 4, "trajectories": 2, "horizon": 5, "snapshots": 2, "value_horizon": 5}
    method = DeepHAM(recipe="published", epochs=8, updates=1, value_updates=2, learning_rate=0.01, **sizes)
    checkpoints = []
    with pytest.warns(srlcore.AccuracyWarning):
        half = method.replace(averaged_share=0.5)
        averaged = srlcore.solve(economy, half, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
        resumed = srlcore.solve(economy, half, resume=checkpoints[-2])
        # At a constant rate, a shorter run is the beginning of a longer one.
        plain = [srlcore.solve(economy, method.replace(epochs=count, averaged_share=0)) for count in (5, 6, 7, 8)]
    np.testing.assert_array_equal(averaged.history.objective, plain[-1].history.objective)
    jax.tree.map(np.testing.assert_array_equal, resumed.parameters, averaged.parameters)
    for name in ("body.weight.0", "body.bias.2"):
        steps = np.stack([solution.parameters[name] for solution in plain])
        assert steps.std(axis=0).max() > 1e-3
        np.testing.assert_allclose(averaged.parameters[name], steps.mean(axis=0), atol=1e-6)


def test_it_names_what_it_cannot_solve():
    for name, reason in (
        ("huggett", "mean wealth"),
        ("hank", "further choices"),
        ("hank_zlb", "aggregate_state_guesses"),
    ):
        with pytest.raises(srlcore.InputError, match=f"deepham cannot solve {name}: .*{reason}.*can solve: .*den_haan"):
            DeepHAM().for_economy(BUILT_IN[name]())
    with pytest.raises(srlcore.InputError, match=r"method\.trajectories.*memory"):
        DeepHAM(trajectories=100_000, horizon=1000).for_economy(DenHaan())
    published = DeepHAM(recipe="published").for_economy(DenHaan())
    assert (published.epochs * published.updates, published.refit_epochs * published.updates) == (10_000, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("economy", [KrusellSmith(), DenHaan()], ids=lambda economy: economy.name)
def test_its_paths_are_those_of_the_classic_algorithm(economy):
    ours, classic = (srlcore.solve(economy, method).simulate(2000, 1) for method in (DeepHAM(), srlcore.KSAlgorithm()))
    gaps = (ours[["K", "C"]] / classic[["K", "C"]] - 1).abs().mean()
    assert gaps.K < 0.005 and gaps.C < 0.0012
    assert ours.K.std() == pytest.approx(classic.K.std(), rel=0.05)

"""Both parts of the algorithm. Burn-in, critic fitting and policy training are one loop with different step sizes."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.actor_critic.population import METRICS, Population, World
from srlcore.methods.base import Learner
from srlcore.methods.model_free.household import spend
from srlcore.numerics.networks import Fitted, Layers, by_name
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

PRETRAINING_RATE = 1e-2
CALM_EPOCHS = 3  # in a row below the tolerance, to stop


class Labels(NamedTuple):
    """The steady state's consumption, with its aggregates and the weight of each cell."""

    consumption: Any
    x: Values
    mass: Any


class State(NamedTuple):
    actor: Fitted
    critic: Fitted
    populations: Population  # each field leads with a trajectory axis
    key: Array
    units: Parameters
    labels: Labels
    epoch: Any
    calm: Any  # epochs in a row in which the policy hardly moved


@dataclass(frozen=True)
class Training(Learner):
    world: World
    run: Values  # the settings of `ActorCritic`

    def init(self, seed: int, pretrained: SteadyState) -> State:
        economy, run, rng = self.world.economy, self.run, np.random.default_rng(seed)
        mass = pretrained["distribution"]
        income, node = np.divmod(rng.choice(mass.size, (run.trajectories, run.agents), p=mass.ravel()), mass.shape[1])
        shocks = [
            rng.choice(chain.size, run.trajectories, p=chain.stationary) for chain in economy.shock_chains.values()
        ]
        unknowns = np.tile([pretrained.aggregates[name] for name in economy.markets()], (run.trajectories, 1))
        populations = Population(*jax.device_put((economy.grid.nodes[node], income, np.stack(shocks, 1), unknowns)))
        actor, critic, key = _new_networks(self.world, run.width, jax.random.PRNGKey(seed))
        labels = Labels(pretrained["choices"][0], Values(pretrained.group("x")), mass)
        units, labels, zero = jax.device_put((self.world.policy.units(economy, pretrained), labels, np.int32(0)))
        return State(actor, critic, populations, key, units, labels, zero, zero)

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        run, epoch, before = self.run, int(state.epoch), state.actor.weights
        if epoch == 0:
            state, metrics = self._first_part(state)
        else:
            rates = np.array([run.learning_rate, run.critic_learning_rate]) * run.learning_rate_decay ** (epoch - 1)
            state, metrics = _episodes(self.world, state, run.episodes, run.horizon, rates)
        change, gap = map(float, _inspect(self.world, state, before))
        calm = int(state.calm) + 1 if epoch and change < run.tolerance else 0
        state = state._replace(epoch=jnp.int32(epoch + 1), calm=jnp.int32(calm))
        numbers = {name: float(number) for name, number in metrics.items()}
        return state, {**numbers, "update": change, "clearing_error": gap, "converged": float(calm >= CALM_EPOCHS)}

    def parameters(self, state: State) -> Parameters:
        return {**state.units, **by_name(state.actor.weights)}

    def _first_part(self, state: State) -> tuple[State, dict[str, Array]]:
        run = self.run
        if run.pretraining_steps:
            state = state._replace(actor=_pretrain(self.world, state, run.pretraining_steps))
        state = _episodes(self.world, state, run.burn_in, 1, np.zeros(2))[0]
        return _episodes(self.world, state, run.critic_periods, 1, np.array([0, run.critic_learning_rate]))


@partial(jax.jit, static_argnums=1)
def _new_networks(world: World, width: int, key: Array) -> tuple[Fitted, Fitted, Array]:
    network_key, key = jax.random.split(key)
    actor, critic = world.policy.new_networks(network_key, width)
    return Fitted.start(actor), Fitted.start(critic), key


def _steady_consumption(world: World, state: State, actor: Layers) -> Array:
    """On the grid, at the steady state's aggregates."""
    wealth, income = jnp.meshgrid(state.units["grid.wealth"], state.units["grid.income"])
    share = world.policy.share(actor, state.units, wealth, income, state.labels.x)
    return spend(world.economy, wealth, income, share, state.labels.x).c


@jax.jit
def _pretrain(world: World, state: State, steps: Array) -> Fitted:
    # Half the weight is spread evenly, so that cells the steady state never visits still get a sane policy.
    weights = state.labels.mass + 1 / state.labels.mass.size

    def loss(actor: Layers) -> Array:
        return jnp.sum(weights * jnp.log(_steady_consumption(world, state, actor) / state.labels.consumption) ** 2)

    def update(number: Array, actor: Fitted) -> Fitted:
        return actor.descend(jax.grad(loss)(actor.weights), PRETRAINING_RATE * (1 - number / steps))

    return Fitted.start(jax.lax.fori_loop(0, steps, update, state.actor).weights)


@jax.jit
def _episodes(world: World, state: State, count: Array, periods: Array, rates: Array) -> tuple[State, dict[str, Array]]:
    """Each episode buffers both gradients over its periods and then updates. Metrics are means over all periods."""
    trajectories, agents = state.populations.wealth.shape

    def period(_: Array, carried: tuple[State, Any, Any]) -> tuple[State, Any, Any]:
        state, *totals = carried
        key, draw_key = jax.random.split(state.key)
        uniforms = jax.random.uniform(draw_key, (trajectories, agents + len(world.economy.shock_chains)))
        populations, *found = world.period(
            state.actor.weights, state.critic.weights, state.units, state.populations, uniforms
        )
        buffers, metrics = jax.tree.map(lambda total, part: total + part / periods, totals, found)
        return state._replace(populations=populations, key=key), buffers, metrics

    def episode(_: Array, carried: tuple[State, Any]) -> tuple[State, Any]:
        state, metrics = carried
        empty = jax.tree.map(jnp.zeros_like, (state.actor.weights, state.critic.weights))
        state, buffers, metrics = jax.lax.fori_loop(0, periods, period, (state, empty, metrics))
        actor, critic = state.actor.descend(buffers[0], rates[0]), state.critic.descend(buffers[1], rates[1])
        return state._replace(actor=actor, critic=critic), metrics

    state, metrics = jax.lax.fori_loop(0, count, episode, (state, dict.fromkeys(METRICS, jnp.zeros(()))))
    return state, {name: total / jnp.maximum(count, 1) for name, total in metrics.items()}


@jax.jit
def _inspect(world: World, state: State, before: Layers) -> tuple[Array, Array]:
    """The mean relative change in consumption since `before`, and the largest excess demand in the coming period."""
    now, then = (_steady_consumption(world, state, actor) for actor in (state.actor.weights, before))

    def gap(population: Population) -> Array:
        unknowns = world.clear(state.actor.weights, state.units, population)
        return jnp.abs(world.excess_demand(state.actor.weights, state.units, population, unknowns)).sum()

    return jnp.sum(state.labels.mass * jnp.abs(now / then - 1)), jax.vmap(gap)(state.populations).max()

"""Both parts of the algorithm. Burn-in, critic fitting and policy training are one loop with different step sizes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.actor_critic.population import Population, World
from srlcore.methods.base import Learner
from srlcore.methods.model_free.household import spend
from srlcore.numerics.networks import Fitted
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

PRETRAINING_RATE = 1e-2
LINEAR_RATE = 0.6  # the first share of a least-squares step that is taken
TRIAL_PERIODS = 20  # in which the critic catches up with a fixed actor, and again in which that actor is judged
CALM_EPOCHS = 3  # in a row below the tolerance, to stop

Metrics = dict[str, Any]  # those of a part include `update`, the mean relative change that it made to consumption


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
    first_error: Any = None  # of the linear actor, before any training


@dataclass(frozen=True)
class Training(Learner):
    world: World
    run: Values  # the settings of `ActorCritic`

    @abstractmethod
    def first_part(self, state: State) -> tuple[State, Metrics]:
        """Algorithm 1, which readies the actor and fits the critic to it."""

    @abstractmethod
    def second_part(self, state: State, decay: float) -> tuple[State, Metrics]:
        """An epoch of Algorithm 2, at this share of the first step sizes."""

    def init(self, seed: int, pretrained: SteadyState) -> State:
        economy, run, rng = self.world.economy, self.run, np.random.default_rng(seed)
        mass = pretrained["distribution"]
        income, node = np.divmod(rng.choice(mass.size, (run.trajectories, run.agents), p=mass.ravel()), mass.shape[1])
        shocks = [
            rng.choice(chain.size, run.trajectories, p=chain.stationary) for chain in economy.shock_chains.values()
        ]
        unknowns = np.tile([pretrained.aggregates[name] for name in economy.markets()], (run.trajectories, 1))
        populations = Population(*jax.device_put((economy.grid.nodes[node], income, np.stack(shocks, 1), unknowns)))
        actor, critic, key = _start(self.world, jax.random.PRNGKey(seed))
        labels = Labels(pretrained["choices"][0], Values(pretrained.group("x")), mass)
        units, labels, zero = jax.device_put((self.world.units(pretrained), labels, np.int32(0)))
        return State(actor, critic, populations, key, units, labels, zero, zero)

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        run, epoch = self.run, int(state.epoch)
        if epoch == 0:
            state, metrics = self.first_part(state)
        else:
            state, metrics = self.second_part(state, run.learning_rate_decay ** (epoch - 1))
        numbers = {name: float(number) for name, number in metrics.items()}
        calm = int(state.calm) + 1 if epoch and numbers["update"] < run.tolerance else 0
        state = state._replace(epoch=jnp.int32(epoch + 1), calm=jnp.int32(calm))
        gap = float(_clearing_error(self.world, state))
        return state, {**numbers, "clearing_error": gap, "converged": float(calm >= CALM_EPOCHS)}

    def parameters(self, state: State) -> Parameters:
        return {**state.units, **self.world.stored(state.actor.weights)}

    def _fit_critic(self, state: State, periods: int, rate: float) -> tuple[State, Metrics]:
        """Simulate under a fixed actor."""
        return _episodes(self.world, state, periods, 1, np.array([0.0, rate]))


class NetworkTraining(Training):
    def first_part(self, state: State) -> tuple[State, Metrics]:
        run, before = self.run, state.actor.weights
        if run.pretraining_steps:
            state = state._replace(actor=_pretrain(self.world, state, run.pretraining_steps))
        state = self._fit_critic(state, run.burn_in, 0.0)[0]
        state, metrics = self._fit_critic(state, run.critic_periods, run.critic_learning_rate)
        return state, {**metrics, "update": _steady_change(self.world, state, before)}

    def second_part(self, state: State, decay: float) -> tuple[State, Metrics]:
        run, before = self.run, state.actor.weights
        rates = np.array([run.learning_rate, run.critic_learning_rate]) * decay
        state, metrics = _episodes(self.world, state, run.episodes, run.horizon, rates)
        return state, {**metrics, "update": _steady_change(self.world, state, before)}


class LinearTraining(Training):
    """The actor starts at the steady state's policy. An epoch that leaves it worse than that is undone."""

    def init(self, seed: int, pretrained: SteadyState) -> State:
        return super().init(seed, pretrained)._replace(first_error=jnp.zeros((), jnp.float32))

    def first_part(self, state: State) -> tuple[State, Metrics]:
        state = self._fit_critic(state, self.run.burn_in, 0.0)[0]
        state, metrics = self._judged(state, self.run.critic_periods)
        return state._replace(first_error=metrics["actor_error"]), {**metrics, "update": 0.0}

    def second_part(self, state: State, decay: float) -> tuple[State, Metrics]:
        rates = np.full(2, LINEAR_RATE * decay)
        trained = _episodes(self.world, state, self.run.episodes, self.run.horizon, rates)[0]
        trained, metrics = self._judged(trained, TRIAL_PERIODS)
        change = np.fmin(_agents_change(self.world, trained, state.actor.weights), 1.0)
        if not metrics["actor_error"] <= state.first_error:
            trained, metrics = self._judged(state._replace(key=trained.key), 0)
        return trained, {**metrics, "update": change}

    def _judged(self, state: State, periods: int) -> tuple[State, Metrics]:
        """Once the critic has had these periods to catch up, `actor_error` is the error in the Euler equation."""
        state = self._fit_critic(state, periods, LINEAR_RATE)[0]
        return self._fit_critic(state, TRIAL_PERIODS, LINEAR_RATE)


@jax.jit
def _start(world: World, key: Array) -> tuple[Fitted, Fitted, Array]:
    start_key, key = jax.random.split(key)
    return *world.start(start_key), key


def _steady_consumption(world: World, state: State, actor: Any) -> Array:
    """On the grid, at the steady state's aggregates."""
    x, mass = state.labels.x, state.labels.mass
    share = world.policy.schedule({**state.units, **world.stored(actor)}, x, mass)(x)[0]
    return spend(world.economy, *world.economy.cell_states(), share, x).c


@jax.jit
def _pretrain(world: World, state: State, steps: Array) -> Fitted:
    # Half the weight is spread evenly, so that cells the steady state never visits still get a sane policy.
    weights = state.labels.mass + 1 / state.labels.mass.size

    def loss(actor: Any) -> Array:
        return jnp.sum(weights * jnp.log(_steady_consumption(world, state, actor) / state.labels.consumption) ** 2)

    def update(number: Array, actor: Fitted) -> Fitted:
        return actor.descend(jax.grad(loss)(actor.weights), PRETRAINING_RATE * (1 - number / steps))

    return Fitted.start(jax.lax.fori_loop(0, steps, update, state.actor).weights)


@jax.jit
def _episodes(world: World, state: State, count: Array, periods: Array, rates: Array) -> tuple[State, Metrics]:
    """Each episode buffers both gradients over its periods and then updates. Metrics are means over all periods."""
    trajectories, agents = state.populations.wealth.shape

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def observe(state: State) -> tuple[State, Any, Any]:
        key, draw_key = jax.random.split(state.key)
        uniforms = jax.random.uniform(draw_key, (trajectories, agents + len(world.economy.shock_chains)))
        units = world.widened(state.units, state.populations)
        populations, lessons, metrics = world.period(
            state.actor.weights, state.critic.weights, units, state.populations, uniforms
        )
        return state._replace(populations=populations, key=key, units=units), lessons, metrics

    empty, no_metrics = jax.tree.map(jnp.zeros_like, observe.eval_shape(state)[1:])

    def period(_: Array, carried: tuple[State, Any, Any]) -> tuple[State, Any, Any]:
        state, *found = observe(carried[0])
        return state, *jax.tree.map(lambda total, part: total + part / periods, list(carried[1:]), found)

    def episode(_: Array, carried: tuple[State, Any]) -> tuple[State, Any]:
        state, metrics = carried
        state, buffers, metrics = jax.lax.fori_loop(0, periods, period, (state, empty, metrics))
        actor = world.update(state.actor, buffers[0], rates[0])
        critic = world.update(state.critic, buffers[1], rates[1])
        return state._replace(actor=actor, critic=critic), metrics

    state, metrics = jax.lax.fori_loop(0, count, episode, (state, no_metrics))
    return state, {name: total / jnp.maximum(count, 1) for name, total in metrics.items()}


@jax.jit
def _steady_change(world: World, state: State, before: Any) -> Array:
    """The mean relative change in consumption since `before`, in the steady state."""
    now, then = (_steady_consumption(world, state, actor) for actor in (state.actor.weights, before))
    return jnp.sum(state.labels.mass * jnp.abs(now / then - 1))


@jax.jit
def _agents_change(world: World, state: State, before: Any) -> Array:
    """The same among the populations' agents, which also shows a change in the response to aggregates."""

    def change(population: Population) -> Array:
        x = world.aggregates(population, population.unknowns)
        now, then = (world.shares(actor, state.units, population)(x) for actor in (state.actor.weights, before))
        return jnp.abs(now / then - 1)

    return jax.vmap(change)(state.populations).mean()


@jax.jit
def _clearing_error(world: World, state: State) -> Array:
    """The largest excess demand in the coming period."""

    def gap(population: Population) -> Array:
        shares = world.shares(state.actor.weights, state.units, population)
        return jnp.abs(world.excess_demand(shares, population, world.cleared(shares, population).unknowns)).sum()

    return jax.vmap(gap)(state.populations).max()

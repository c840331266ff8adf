"""The algorithm's two halves: fit the value to realised utility, and improve the policy through unrolled periods.

Random numbers are NumPy's, drawn from the seed and the epoch. JAX's would double the time spent compiling.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Learner
from srlcore.methods.deepham.networks import Network, Networks, flatten
from srlcore.methods.deepham.population import Population, World, value_units
from srlcore.numerics.networks import Fitted
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

VALUE_BATCH = 16  # snapshots in a step of fitting the value


class State(NamedTuple):
    policy: Fitted
    critic: Fitted
    snapshots: Population  # each field leads with an axis of populations
    units: Parameters
    mass: Any  # the steady state's distribution, on which the policy's change is measured
    value_loss: Any  # of the last refit
    seed: Any
    epoch: Any
    mean_policy: Network | None = None  # over the steps that are averaged; until they begin, the policy itself


class Unrolled(NamedTuple):
    """Of a batch of populations."""

    values: Any  # that each agent realised
    ends: Population
    slopes: Any  # of the values whose gradient is taken, in their agents' first wealth
    gradient: Any  # of their mean, by the policy's weights


@dataclass(frozen=True)
class Training(Learner):
    economy: Economy
    networks: Networks
    run: Values  # the settings of `DeepHAM`
    enough_epochs: int  # there is no stopping rule, so a run converges by lasting this long

    def init(self, seed: int, pretrained: SteadyState) -> State:
        economy, run, rng = self.economy, self.run, np.random.default_rng(seed)
        mass = pretrained["distribution"]
        # Stratified draws give every population about the steady state's mean wealth, and mix of permanent types.
        draws = _stratified(rng, rng.random((run.snapshots, run.agents)))
        row, node = np.divmod(np.cumsum(mass)[:-1].searchsorted(draws), mass.shape[1])
        shocks = [rng.choice(chain.size, run.snapshots, p=chain.stationary) for chain in economy.shock_chains.values()]
        snapshots = Population(*jax.device_put((economy.grid.nodes[node], row, np.stack(shocks, axis=1))))
        units = self.networks.units(economy, pretrained) | value_units(economy, pretrained)
        policy, critic = (_start(self.networks.new_network(rng, units, run.width)) for _ in range(2))
        state = State(policy, critic, snapshots, units, mass, np.zeros(()), np.int32(seed), np.int32(0))
        return jax.device_put(state._replace(mean_policy=policy.weights if run.averaged_share else None))

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        run, epoch = self.run, int(state.epoch)
        rng = np.random.default_rng([int(state.seed), epoch + 1])
        world = jax.device_put(World(self.economy, state.units, self.networks, run.gradient == "every_agent"))
        state = state._replace(snapshots=jax.device_get(state.snapshots))
        decay = run.learning_rate_decay ** (epoch / max(run.epochs - 1, 1))
        if epoch == 0:  # a burn-in, which moves the snapshots to where the first policy leads
            state = state._replace(snapshots=self._simulated(world, state, rng).ends)
        if epoch % run.refit_epochs == 0:
            state = self._refit(world, state, rng, run.value_learning_rate * decay)
        policy, mean_policy, reached = state.policy, state.mean_policy, 0.0
        unaveraged = round((1 - run.averaged_share) * run.epochs * run.updates)
        for step, (starts, uniforms) in enumerate(self._batches(state.snapshots, rng), epoch * run.updates + 1):
            found = unroll(world, policy.weights, state.critic.weights, starts, uniforms)
            policy = _descend(policy, found.gradient, -run.learning_rate * decay)
            if mean_policy is not None:
                mean_policy = _running_mean(mean_policy, policy.weights, max(step - unaveraged, 1))
            reached += float(np.mean(np.asarray(found.values))) / run.updates
        now, before = (np.asarray(_steady_shares(world, one.weights, state.mass)) for one in (policy, state.policy))
        return state._replace(policy=policy, mean_policy=mean_policy, epoch=np.int32(epoch + 1)), {
            "objective": reached,
            "update": float(np.sum(np.asarray(state.mass) * np.abs(now / before - 1))),
            "value_loss": float(state.value_loss),
            "mean_capital": float(state.snapshots.wealth.mean()),
            "converged": float(epoch + 1 >= self.enough_epochs),
        }

    def parameters(self, state: State) -> Parameters:
        # At a constant rate Adam never settles, and an error of 0.1% in consumption is one of about 0.4% in capital.
        return {**state.units, **flatten(state.mean_policy or state.policy.weights)}

    def _batches(self, snapshots: Population, rng: np.random.Generator) -> Iterator[tuple[Population, np.ndarray]]:
        """Each policy step's starts and uniforms. A thread draws them one step ahead, so that a GPU does not wait."""
        run = self.run

        def draw() -> tuple[Population, np.ndarray]:
            starts = _rows(snapshots, rng.integers(run.snapshots, size=run.trajectories))
            return starts, self._uniforms(rng, run.horizon)

        with ThreadPoolExecutor(1) as thread:
            coming = thread.submit(draw)
            for _ in range(run.updates):
                ready, coming = coming, thread.submit(draw)
                yield ready.result()

    def _simulated(self, world: World, state: State, rng: np.random.Generator) -> Unrolled:
        """Every snapshot, in batches of a policy step's size, so that one compiled program can serve both."""
        run, parts = self.run, []
        simulate = partial(unroll, replace(world, takes_prices=True)) if run.slope_weight else partial(_forward, world)
        for first in range(0, run.snapshots, run.trajectories):
            starts = _rows(state.snapshots, (first + np.arange(run.trajectories)) % run.snapshots)
            found = simulate(state.policy.weights, state.critic.weights, starts, self._uniforms(rng, run.value_horizon))
            parts.append(jax.device_get(found._replace(gradient=None)))
        return jax.tree.map(lambda *fields: np.concatenate(fields)[: run.snapshots], *parts)

    def _refit(self, world: World, state: State, rng: np.random.Generator, rate: float) -> State:
        """Fit the value to what each snapshot's agents go on to realise, and keep where it ends as the next."""
        run, found = self.run, self._simulated(world, state, rng)
        batches = rng.integers(run.snapshots, size=(run.value_updates, VALUE_BATCH))
        examples = state.snapshots, found.values, found.slopes
        given = replace(world, takes_prices=True)
        critic, loss = _fit_value(state.critic, given, run.slope_weight, rate, examples, batches)
        return state._replace(critic=critic, snapshots=found.ends, value_loss=np.float32(loss))

    def _uniforms(self, rng: np.random.Generator, periods: int) -> np.ndarray:
        """(trajectories, periods, agents + shocks). Strata are across agents, and for a shock across trajectories."""
        run, shocks = self.run, len(self.economy.shock_chains)
        uniforms = rng.random((run.trajectories, periods, run.agents + shocks), np.float32)
        if run.sampling == "stratified":
            own, shared = uniforms[..., : run.agents], uniforms[..., run.agents :]
            own[:], shared[:] = _stratified(rng, own), _stratified(rng, shared.T).T
        return uniforms


def _stratified(rng: np.random.Generator, uniforms: np.ndarray) -> np.ndarray:
    """Along the last axis, one in each equal part of (0, 1), in a random order. Each is still a fair draw."""
    count = uniforms.shape[-1]
    return rng.permuted((uniforms + np.arange(count)) / count, axis=-1)


def _rows(batch: Any, chosen: np.ndarray | Array) -> Any:
    return jax.tree.map(lambda field: field[chosen], batch)


_start, _descend = jax.jit(Fitted.start), jax.jit(Fitted.descend)


@jax.jit
def _running_mean(mean: Network, newest: Network, count: Array) -> Network:
    return jax.tree.map(lambda old, new: old + (new - old) / count, mean, newest)


@jax.jit
def unroll(world: World, policy: Network, critic: Network, starts: Population, uniforms: Array) -> Unrolled:
    counted = slice(None if world.takes_prices else 1)

    def total(policy: Network, wealth: Array) -> tuple[Array, tuple[Array, Population]]:
        values, ends = jax.vmap(partial(world.realised, policy, critic))(starts._replace(wealth=wealth), uniforms)
        return values[:, counted].sum(), (values, ends)

    (gradient, slopes), (values, ends) = jax.grad(total, (0, 1), has_aux=True)(policy, starts.wealth)
    return Unrolled(values, ends, slopes, jax.tree.map(lambda part: part / values[:, counted].size, gradient))


@jax.jit
def _forward(world: World, policy: Network, critic: Network, starts: Population, uniforms: Array) -> Unrolled:
    """With no derivatives, whose memory would grow with the periods."""
    return Unrolled(*jax.vmap(partial(world.realised, policy, critic))(starts, uniforms), None, None)


@jax.jit
def _fit_value(
    critic: Fitted, world: World, slope_weight: Array, rate: Array, examples: tuple, batches: Array
) -> tuple[Fitted, Array]:
    """One step for each row of `batches`, which picks from the snapshots' `examples`, and the mean loss."""

    def step(critic: Fitted, chosen: Array) -> tuple[Fitted, Array]:
        loss, gradient = _value_loss(critic.weights, world, slope_weight, *_rows(examples, chosen))
        return critic.descend(gradient, rate), loss

    critic, losses = jax.lax.scan(step, critic, batches)
    return critic, losses.sum() / max(len(batches), 1)


@jax.value_and_grad
def _value_loss(
    critic: Network, world: World, slope_weight: Array, starts: Population, values: Array, slopes: Array | None
) -> Array:
    def fitted(wealth: Array) -> Array:
        return jax.vmap(partial(world.values, critic))(starts._replace(wealth=wealth))

    # Agents who take the aggregates as given do not affect each other, so one tangent gives each one's own slope.
    level, slope = jax.jvp(fitted, (starts.wealth,), (jnp.ones_like(starts.wealth),))
    loss = jnp.mean(((level - values) / world.units["unit.value"][1]) ** 2)
    if slopes is None:
        return loss
    return loss + slope_weight * jnp.mean(((slope - slopes) / world.steady("slope", starts.wealth, starts.row)) ** 2)


@jax.jit
def _steady_shares(world: World, policy: Network, mass: Array) -> Array:
    shocks = Values({name: chain.median for name, chain in world.economy.shock_chains.items()})
    return world.networks.schedule(world.units | flatten(policy), shocks, mass)(shocks)[0]

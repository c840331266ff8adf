"""A block of trajectories, rolled forward and valued backward, a stretch of periods at a time."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents import budget
from srlcore.agents.lottery import Lottery
from srlcore.equilibrium.law_of_motion import Path, arrive, blank_aggregates, draw_shocks, roll_forward, shock_path
from srlcore.equilibrium.period import excess_demand, shock_values
from srlcore.methods.sharding import Layout, map_block, repeat
from srlcore.methods.structural.recipe import Front, Recipe, Shared, Stretch, Totals, Trajectory
from srlcore.policies.base import Parameters, ranges

CLEARED = 0.05  # the excess demand beyond which a market has failed, not merely been solved roughly


class Record(NamedTuple):
    """What the way back needs of one stretch."""

    states: Array  # of the shocks, from its first period to the one after its last
    path: Path


def epoch_uniforms(shared: Shared, index: Array, periods: int, shocks: int) -> Array:
    """(periods + 1, shocks). Each depends on the seed, the epoch, the trajectory's index and its own place alone."""
    key = jax.random.fold_in(jax.random.fold_in(shared.key, shared.epoch), index)
    return jax.random.uniform(key, (periods + 1, shocks), jnp.float32)


@dataclass(frozen=True)
class Passes:
    """The two passes of one epoch. The horizon is data: it decides how many stretches are run, and compiles nothing."""

    recipe: Recipe
    layout: Layout
    shared: Shared
    prepared: Parameters

    def empty(self, gradient: Parameters) -> tuple[Totals, Record]:
        """Totals of zero, and room for the records of every stretch, which each block writes over."""
        recipe, economy, periods = self.recipe, self.recipe.economy, self.layout.stretch
        x = blank_aggregates(economy, recipe.policy, periods)
        mass = jnp.zeros((periods, *economy.cells))
        actions = jnp.zeros((periods, len(economy.choices), *economy.cells))
        landing = Lottery(mass.astype(jnp.int32), mass, economy.wealth_points)
        path = self._kept(Path(x, actions, mass, None if recipe.cohort() is None else mass, landing))
        record = Record(jnp.zeros((periods + 1, len(economy.shock_chains)), jnp.int32), path)
        room = jax.tree.map(
            lambda like: jnp.zeros((self.layout.stretches, self.layout.block, *like.shape), like.dtype), record
        )
        names = ["objective", "excess_demand", *(f"mean_{name}" for name in economy.markets())]
        sums = recipe.no_sums(self.shared.memory, self.prepared, x)
        totals = Totals(gradient, sums, dict.fromkeys(names, jnp.zeros(())), {})
        totals = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), totals)
        return totals._replace(extremes=dict.fromkeys(ranges(self.prepared), jnp.full(2, -jnp.inf))), room

    def add_block(
        self, carried: tuple[Totals, Record], block: Trajectory, indices: Array, shares: Array
    ) -> tuple[tuple[Totals, Record], Trajectory]:
        """Add its `shares` to the totals, and return where its trajectories end."""
        recipe, layout, (totals, records) = self.recipe, self.layout, carried
        count = 1 if layout.stretches == 1 else (recipe.horizon + layout.stretch - 1) // layout.stretch
        starts, uniforms = map_block(self._start, block, indices)

        def forward(number: Array, state: tuple[Front, Record]) -> tuple[Front, Record]:
            fronts, record = map_block(partial(self._forward, number), state[0], uniforms)
            return fronts, jax.tree.map(lambda rows, new: rows.at[number].set(new), state[1], record)

        def backward(done: Array, state: tuple[Any, Totals]) -> tuple[Any, Totals]:
            (later, totals), number = state, count - 1 - done
            record = jax.tree.map(lambda rows: rows[number], records)
            later, periods, added = map_block(partial(self._backward, number), later, record, shares)
            x, distributions, gradients = jax.tree.map(lambda rows: rows.reshape(-1, *rows.shape[2:]), periods)
            gradient = recipe.policy.add_gradient(totals.gradient, self.prepared, x, distributions, gradients)
            sums, means = jax.tree.map(lambda rows: rows.sum(axis=0), added)
            sums = jax.tree.map(jnp.add, totals.sums, sums)
            extremes = {
                name: jnp.maximum(seen, jnp.stack([-x[name].min(), x[name].max()]))
                for name, seen in totals.extremes.items()
            }
            return later, Totals(gradient, sums, _added(totals.metrics, means), extremes)

        ends, records = repeat(count, forward, (starts, records))
        last = jax.tree.map(lambda one: jnp.broadcast_to(one, (layout.block, *one.shape)), recipe.terminal())
        first, totals = repeat(count, backward, (last, totals))
        objectives = jax.vmap(recipe.objective, (0, 0, 0, None))(starts, ends, first, count)
        metrics = {"objective": jnp.sum(shares * objectives), "excess_demand": jnp.sum(shares * ends.excess_demand)}
        return (totals._replace(metrics=_added(totals.metrics, metrics)), records), map_block(self._end, ends)

    def _start(self, trajectory: Trajectory, index: Array) -> tuple[Front, Array]:
        recipe, shared = self.recipe, self.shared
        uniforms = epoch_uniforms(shared, index, self.layout.stretches * self.layout.stretch, len(trajectory.shocks))
        shocks = draw_shocks(recipe.economy, uniforms[0], evenly=recipe.restarts_shocks)
        shocks = shocks if recipe.restarts_shocks else jnp.where(shared.epoch == 0, shocks, trajectory.shocks)
        position = jax.tree.map(partial(jnp.where, shared.epoch <= recipe.warm_up), shared.steady, trajectory.position)
        if position.saved is not None:  # the population arrives here, so that the cohort need not
            position = arrive(recipe.economy, position, shock_values(recipe.economy, shocks))[0]
            position = position._replace(saved=(position.distribution, jnp.int32(-1)))
        front = Front(Trajectory(position, shocks), recipe.cohort(), *jnp.zeros(2))
        return front, uniforms[1:].reshape(self.layout.stretches, self.layout.stretch, -1)

    def _forward(self, number: Array, front: Front, uniforms: Array) -> tuple[Front, Record]:
        economy, policy, stretch = self.recipe.economy, self.recipe.policy, self.layout.stretch
        live = jnp.minimum(self.recipe.horizon - number * stretch, stretch)
        states = shock_path(economy, front.trajectory.shocks, uniforms[number])
        states = states[jnp.minimum(jnp.arange(stretch + 1), live)]
        (end, cohort), path = roll_forward(
            economy,
            policy,
            self.prepared,
            front.trajectory.position,
            states[:-1],
            cohort=front.cohort,
            live=live,
        )
        x, actions, distribution = jax.tree.map(lambda rows: rows[live - 1], path[:3])
        choice = budget.choose(economy, actions, x, policy.as_share)
        excess = jnp.abs(excess_demand(economy, choice, distribution, x)).sum()
        utility = front.utility + jnp.sum(distribution * budget.utility(economy, choice))
        return Front(Trajectory(end, states[-1]), cohort, excess, utility), Record(states, self._kept(path))

    def _kept(self, path: Path) -> Path:
        """Distributions take much memory, so they are kept only if the way back reads them."""
        return path if self.recipe.reads_distribution else path._replace(distribution=None)

    def _backward(self, number: Array, later: Any, record: Record, share: Array) -> tuple[Any, tuple, tuple]:
        """What entering the stretch is worth, each period's gradient, and its share of the other totals."""
        recipe, path = self.recipe, record.path
        periods = number * self.layout.stretch + jnp.arange(self.layout.stretch)
        weights = jnp.where(periods < recipe.counted_periods, share / recipe.counted_periods, 0.0)
        stretch = Stretch(record.states, path, periods, share, weights)
        first, gradients, sums = recipe.backward(self.shared.memory, self.prepared, later, stretch)
        means = {f"mean_{name}": jnp.sum(weights * path.x[name]) for name in recipe.economy.markets()}
        return first, (path.x, path.distribution, gradients), (sums, means)

    def _end(self, front: Front) -> Trajectory:
        position, cleared = front.trajectory.position, front.excess_demand < CLEARED
        # Rounding would otherwise accumulate in a distribution that is carried for millions of periods.
        position = position._replace(distribution=position.distribution / position.distribution.sum())
        if position.saved is not None:
            position = position._replace(saved=(position.distribution, position.saved[1]))
        # A distribution left by markets that failed to clear would spoil every later epoch.
        position = jax.tree.map(partial(jnp.where, cleared), position, self.shared.steady)
        return front.trajectory._replace(position=position)


def _added(totals: dict[str, Array], parts: dict[str, Array]) -> dict[str, Array]:
    return {**totals, **{name: totals[name] + part for name, part in parts.items()}}

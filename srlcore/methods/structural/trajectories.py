"""A block of trajectories, rolled forward and valued backward, a stretch of periods at a time."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import choose
from srlcore.agents.lottery import push_forward
from srlcore.equilibrium.law_of_motion import Path, arrive, blank_aggregates, draw_shocks, roll_forward, shock_path
from srlcore.equilibrium.period import discounted_steps, excess_demand, shock_values
from srlcore.methods.structural.plan import Plan, Shared, Trajectory
from srlcore.methods.structural.published.adjoint import Worth, value_backward
from srlcore.methods.structural.refined import control_variates as critic
from srlcore.methods.structural.refined.euler import marginal_backward
from srlcore.methods.structural.sharding import Layout, map_block, repeat
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, ranges

CLEARED = 0.05  # the excess demand beyond which a market has failed, not merely been solved roughly


class Totals(NamedTuple):
    """Averages over trajectories."""

    gradient: Parameters
    moments: Any
    evidence: critic.Evidence | None
    metrics: dict[str, Array]
    extremes: dict[str, Array]  # not an average: minus the least and the most of each price with a range


class Front(NamedTuple):
    """How far a trajectory has come."""

    trajectory: Trajectory
    cohort: Array | None
    excess_demand: Array  # in its last period
    utility: Array  # the population's, summed over the last period of each stretch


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

    plan: Plan
    layout: Layout
    shared: Shared
    prepared: Parameters

    def empty(self, gradient: Parameters) -> tuple[Totals, Record]:
        """Totals of zero, and room for the records of every stretch, which each block writes over."""
        economy, policy, cells = self.plan.economy, self.plan.policy, self.plan.economy.cells
        period = self.layout.stretch
        x = blank_aggregates(economy, policy, period)
        mass = jnp.zeros((period, *cells))
        path = self._kept(
            Path(x, jnp.zeros((period, len(economy.choices), *cells)), mass, mass, (mass.astype(jnp.int32), mass))
        )
        record = Record(jnp.zeros((period + 1, len(economy.shock_chains)), jnp.int32), path)
        room = jax.tree.map(
            lambda like: jnp.zeros((self.layout.stretches, self.layout.block, *like.shape), like.dtype), record
        )
        moments = jax.eval_shape(partial(self.plan.optimiser.moments, policy), self.prepared, x, jnp.zeros(period))
        evidence = critic.no_evidence(self.shared.critic) if self.shared.critic else None
        names = ["objective", "excess_demand", *(f"mean_{name}" for name in economy.markets())]
        totals = Totals(gradient, moments, evidence, dict.fromkeys(names, jnp.zeros(())), {})
        totals = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), totals)
        watched = ranges(self.prepared) if self.plan.is_marginal else {}
        return totals._replace(extremes=dict.fromkeys(watched, jnp.full(2, -jnp.inf))), room

    def add_block(
        self, carried: tuple[Totals, Record], block: Trajectory, indices: Array, shares: Array
    ) -> tuple[tuple[Totals, Record], Trajectory]:
        """Add its `shares` to the totals, and return where its trajectories end."""
        plan, layout, (totals, records) = self.plan, self.layout, carried
        count = 1 if layout.stretches == 1 else (plan.horizon + layout.stretch - 1) // layout.stretch
        starts, uniforms = map_block(self._start, block, indices)

        def forward(number: Array, state: tuple[Front, Record]) -> tuple[Front, Record]:
            fronts, record = map_block(partial(self._forward, number), state[0], uniforms)
            return fronts, jax.tree.map(lambda rows, new: rows.at[number].set(new), state[1], record)

        def backward(done: Array, state: tuple[Worth, Totals]) -> tuple[Worth, Totals]:
            (later, totals), number = state, count - 1 - done
            record = jax.tree.map(lambda rows: rows[number], records)
            worth, periods, sums = map_block(partial(self._backward, number), later, record, shares)
            periods = jax.tree.map(lambda rows: rows.reshape(-1, *rows.shape[2:]), periods)
            gradient = plan.policy.add_gradient(totals.gradient, self.prepared, *periods)
            moments, evidence, means = jax.tree.map(lambda rows: rows.sum(axis=0), sums)
            moments, evidence = jax.tree.map(jnp.add, totals[1:3], (moments, evidence))
            extremes = {
                name: jnp.maximum(seen, jnp.stack([-periods[0][name].min(), periods[0][name].max()]))
                for name, seen in totals.extremes.items()
            }
            return worth, Totals(gradient, moments, evidence, _added(totals.metrics, means), extremes)

        ends, records = repeat(count, forward, (starts, records))
        nothing = Worth(jnp.zeros((layout.block, *plan.economy.cells)), jnp.zeros(layout.block))
        first, totals = repeat(count, backward, (nothing, totals))
        if plan.is_marginal:
            objectives = ends.utility / (count * (1 - plan.economy.household_law.mean_discount))
        else:
            weighted = starts.trajectory.position.distribution if starts.cohort is None else starts.cohort
            objectives = self._scale * jnp.sum(weighted * first.households, axis=(1, 2))
        metrics = {"objective": jnp.sum(shares * objectives), "excess_demand": jnp.sum(shares * ends.excess_demand)}
        return (totals._replace(metrics=_added(totals.metrics, metrics)), records), map_block(self._end, ends)

    @property
    def _scale(self) -> float:
        return 1 - self.plan.economy.beta if self.plan.weighting == "cohort" else 1.0

    def _start(self, trajectory: Trajectory, index: Array) -> tuple[Front, Array]:
        plan, shared, cells = self.plan, self.shared, self.plan.economy.cells
        uniforms = epoch_uniforms(shared, index, self.layout.stretches * self.layout.stretch, len(trajectory.shocks))
        shocks = draw_shocks(plan.economy, uniforms[0], evenly=plan.restart_shocks)
        shocks = shocks if plan.restart_shocks else jnp.where(shared.epoch == 0, shocks, trajectory.shocks)
        position = jax.tree.map(partial(jnp.where, shared.epoch <= plan.warm_up), shared.steady, trajectory.position)
        if position.saved is not None:  # the population arrives here, so that the cohort need not
            position = arrive(plan.economy, position, shock_values(plan.economy, shocks))[0]
            position = position._replace(saved=(position.distribution, jnp.int32(-1)))
        cohort = jnp.full(cells, 1 / np.prod(cells), position.distribution.dtype)
        front = Front(Trajectory(position, shocks), cohort if plan.weighting == "cohort" else None, *jnp.zeros(2))
        return front, uniforms[1:].reshape(self.layout.stretches, self.layout.stretch, -1)

    def _forward(self, number: Array, front: Front, uniforms: Array) -> tuple[Front, Record]:
        economy, policy, stretch = self.plan.economy, self.plan.policy, self.layout.stretch
        live = jnp.minimum(self.plan.horizon - number * stretch, stretch)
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
            fixed_steps=self.layout.fixed_loops,
        )
        x, actions, distribution = jax.tree.map(lambda rows: rows[live - 1], path[:3])
        choice = choose(economy, actions, x, policy.as_share)
        excess = jnp.abs(excess_demand(economy, choice, distribution, x)).sum()
        utility = front.utility + (jnp.sum(distribution * economy.utility(choice)) if self.plan.is_marginal else 0.0)
        return Front(Trajectory(end, states[-1]), cohort, excess, utility), Record(states, self._kept(path))

    def _kept(self, path: Path) -> Path:
        """Without the histograms that nothing reads."""
        needed = self.plan.policy.reads_distribution or self.plan.weighting.endswith("population")
        return path._replace(
            distribution=path.distribution if needed else None,
            cohort=path.cohort if self.plan.weighting == "cohort" else None,
        )

    def _backward(
        self, number: Array, later: Worth, record: Record, share: Array
    ) -> tuple[Worth, tuple[Values, Array | None, Gradients], tuple]:
        """The worth of entering the stretch, each period's gradient, and its share of the other totals."""
        plan, economy, path = self.plan, self.plan.economy, record.path
        period = number * self.layout.stretch + jnp.arange(self.layout.stretch)
        counts, steps = period < plan.counted_periods, discounted_steps(economy, record.states)
        evenly, evidence = jnp.where(counts, share / plan.counted_periods, 0.0), None
        if self.shared.critic and self.shared.baseline:
            surprises = critic.surprises(self.shared.critic, record.states)
            luck = critic.luck(self.shared.critic, surprises)
            worth, gaps, slopes = marginal_backward(
                economy, self.shared.baseline, path.x, path.actions, path.landing, steps, later, luck, counts
            )
            time, cells, evidence = evenly, self.shared.weights[None], critic.observe(gaps, surprises, evenly)
        else:
            worth, slopes, cells = self._by_values(path, steps, later, counts)
            time = jnp.where(counts, share * self._scale * economy.beta ** period.astype(evenly.dtype), 0.0)
        gradients = Gradients((time[:, None, None] * cells)[:, None] * slopes.actions, time * slopes.firm)
        means = {f"mean_{name}": jnp.sum(evenly * path.x[name]) for name in economy.markets()}
        sums = plan.optimiser.moments(plan.policy, self.prepared, path.x, evenly), evidence, means
        return worth, (path.x, path.distribution, gradients), sums

    def _by_values(self, path: Path, steps: Array, later: Worth, live: Array) -> tuple[Worth, Gradients, Array]:
        """The worth of entering the stretch, each period's slopes, and the weights that its cells still need."""
        economy, masses = self.plan.economy, None
        cells = path.distribution if path.cohort is None else path.cohort
        if self.plan.weighting == "next_population":
            step = partial(push_forward, income_transition=economy.income_chain.transition)
            masses, cells = (cells, jax.vmap(step)(cells, *path.landing)), jnp.ones_like(cells)
        options: Any = {"live": live, "landing": path.landing, "masses": masses, "steps": steps}
        worth, slopes = value_backward(
            economy, path.x, path.actions, later, as_share=self.plan.policy.as_share, **options
        )
        return jax.tree.map(lambda rows: rows[0], worth), slopes, cells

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

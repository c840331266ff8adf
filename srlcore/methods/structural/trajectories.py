"""A block of trajectories, rolled forward and valued backward, a stretch of periods at a time."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.equilibrium.law_of_motion import Path, blank_aggregates, draw_shocks, roll_forward, shock_path
from srlcore.equilibrium.period import choose, excess_demand
from srlcore.methods.structural import critic
from srlcore.methods.structural.adjoint import Worth, value_backward
from srlcore.methods.structural.plan import Plan, Shared, Trajectory
from srlcore.methods.structural.sharding import Layout, map_block, repeat
from srlcore.numerics.histogram import push_forward
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters

CLEARED = 0.05  # the excess demand beyond which a market has failed, not merely been solved roughly


class Totals(NamedTuple):
    """Averages over trajectories."""

    gradient: Parameters
    moments: Any
    evidence: critic.Evidence | None
    metrics: dict[str, Array]


class Front(NamedTuple):
    """How far a trajectory has come."""

    trajectory: Trajectory
    cohort: Array | None
    excess_demand: Array  # in its last period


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
        evidence = critic.no_evidence(self.shared.critic) if self.plan.use_critic else None
        names = ["objective", "excess_demand", *(f"mean_{name}" for name in economy.markets())]
        totals = Totals(gradient, moments, evidence, dict.fromkeys(names, jnp.zeros(())))
        return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), totals), room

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

            def add(gradient: Parameters) -> Parameters:
                return plan.policy.add_gradient(gradient, self.prepared, *periods)

            if plan.weighting == "stationary" and layout.stretches > 1:
                counts = number * layout.stretch < plan.counted_periods
                gradient = jax.lax.cond(counts, add, lambda gradient: gradient, totals.gradient)
            else:
                gradient = add(totals.gradient)
            moments, evidence, means = jax.tree.map(lambda rows: rows.sum(axis=0), sums)
            moments, evidence = jax.tree.map(jnp.add, totals[1:3], (moments, evidence))
            return worth, Totals(gradient, moments, evidence, _added(totals.metrics, means))

        ends, records = repeat(count, forward, (starts, records))
        first, totals = repeat(count, backward, (map_block(self._terminal, ends.trajectory.shocks), totals))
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
        cohort = jnp.full(cells, 1 / np.prod(cells), position.distribution.dtype)
        front = Front(Trajectory(position, shocks), cohort if plan.weighting == "cohort" else None, jnp.zeros(()))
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
        excess = excess_demand(economy, choose(economy, actions, x, policy.as_share), distribution, x)
        return Front(Trajectory(end, states[-1]), cohort, jnp.abs(excess).sum()), Record(states, self._kept(path))

    def _kept(self, path: Path) -> Path:
        """Without the histograms that nothing reads."""
        needed = self.plan.policy.reads_distribution or self.plan.weighting.endswith("population")
        return path._replace(
            distribution=path.distribution if needed else None,
            cohort=path.cohort if self.plan.weighting == "cohort" else None,
        )

    def _terminal(self, shocks: Array) -> Worth:
        if not self.plan.use_critic:
            return Worth(jnp.zeros(self.plan.economy.cells), jnp.zeros(()))
        return critic.forecast(self.shared.critic, *critic.regressors(self.plan.economy, jnp.stack([shocks] * 2)))[0]

    def _backward(
        self, number: Array, later: Worth, record: Record, share: Array
    ) -> tuple[Worth, tuple[Values, Array | None, Gradients], tuple]:
        """The worth of entering the stretch, each period's gradient, and its share of the other totals."""
        plan, economy, path = self.plan, self.plan.economy, record.path
        period = number * self.layout.stretch + jnp.arange(self.layout.stretch)
        live, counts = period < plan.horizon, period < plan.counted_periods
        luck = evidence = masses = None
        if plan.weighting == "next_population":
            step = partial(push_forward, income_transition=economy.income_chain.transition)
            masses = path.distribution, jax.vmap(step)(path.distribution, *path.landing)
        if plan.use_critic:
            levels, surprises = critic.regressors(economy, record.states)
            luck = critic.forecast(self.shared.critic, levels, surprises * live[:, None])[1]
        worth, slopes = value_backward(
            economy,
            path.x,
            path.actions,
            later,
            luck,
            as_share=plan.policy.as_share,
            smooth=plan.smooth,
            live=live,
            landing=path.landing,
            masses=masses,
        )
        if plan.use_critic:
            following = jax.tree.map(lambda rows, last: jnp.concatenate([rows[1:], last[None]]), worth, later)
            evidence = critic.observe(following, levels, surprises * (share * counts)[:, None])

        evenly = jnp.where(counts, share / plan.counted_periods, 0.0)
        if plan.weighting == "stationary":
            time, cells = evenly, self.shared.weights[None]
        else:
            time = jnp.where(counts, share * self._scale * economy.beta ** period.astype(evenly.dtype), 0.0)
            cells = path.distribution if path.cohort is None else path.cohort
            cells = jnp.ones_like(cells) if masses else cells
        gradients = Gradients((time[:, None, None] * cells)[:, None] * slopes.actions, time * slopes.firm)
        means = {f"mean_{name}": jnp.sum(evenly * path.x[name]) for name in economy.markets()}
        sums = plan.optimiser.moments(plan.policy, self.prepared, path.x, evenly), evidence, means
        return jax.tree.map(lambda rows: rows[0], worth), (path.x, path.distribution, gradients), sums

    def _end(self, front: Front) -> Trajectory:
        position, cleared = front.trajectory.position, front.excess_demand < CLEARED
        # Rounding would otherwise accumulate in a distribution that is carried for millions of periods.
        position = position._replace(distribution=position.distribution / position.distribution.sum())
        # A distribution left by markets that failed to clear would spoil every later epoch.
        position = jax.tree.map(partial(jnp.where, cleared), position, self.shared.steady)
        return front.trajectory._replace(position=position)


def _added(totals: dict[str, Array], parts: dict[str, Array]) -> dict[str, Array]:
    return {**totals, **{name: totals[name] + part for name, part in parts.items()}}

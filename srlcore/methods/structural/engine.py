"""The one training engine of SPG, lagged-price SPG and DSPG: roll forward, value backward, update."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import Position, draw_shocks, roll_forward, shock_path, steady_position
from srlcore.equilibrium.period import choose, excess_demand
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Learner
from srlcore.methods.structural import critic, sharding
from srlcore.methods.structural.adjoint import Worth, value_backward
from srlcore.methods.structural.optimiser import Optimiser, living_weights
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Trainable

CLEARED = 0.05  # the excess demand beyond which a market has failed, not merely been solved roughly
Weighting = Literal["cohort", "population", "stationary"]


@dataclass(frozen=True)
class Plan:
    """Everything that the compiled epoch depends on. A recipe is a choice of these options."""

    economy: Economy
    policy: Trainable
    optimiser: Optimiser
    horizon: int
    warm_up: int  # epochs in which every trajectory starts from the steady state
    # Whose utility counts: a cohort spread evenly over the grid or the population, both discounted from the start;
    # or the steady state's population, equally in all but the last third of the periods.
    weighting: Weighting
    restart_shocks: bool  # each epoch draws its first shocks evenly, instead of continuing from the last
    smooth: bool  # see `value_backward`
    use_critic: bool  # otherwise nothing follows the horizon

    @property
    def counted_periods(self) -> int:
        return max(1, 2 * self.horizon // 3) if self.weighting == "stationary" else self.horizon


class Shared(NamedTuple):
    """The part of the state that every device holds."""

    epoch: Array
    key: Array
    parameters: Parameters
    optimiser: Any
    critic: Worth
    steady: Position
    weights: Array


class Trajectory(NamedTuple):
    position: Position
    shocks: Array


class State(NamedTuple):
    shared: Shared
    trajectories: Trajectory  # one row each, whatever the number of devices


class Totals(NamedTuple):
    """Averages over trajectories."""

    gradient: Parameters
    moments: Any
    evidence: critic.Evidence | None
    metrics: dict[str, Array]


@dataclass(frozen=True)
class Engine(Learner):
    plan: Plan
    trajectories: int
    start: Callable[[SteadyState], Parameters]
    block: int | None = None
    devices: int | None = None
    fitting_block: int | None = None  # the largest for which the device has memory

    def init(self, seed: int, pretrained: SteadyState) -> State:
        plan, parameters = self.plan, jax.device_put(self.start(pretrained))
        steady = steady_position(plan.economy, plan.policy, pretrained)
        shared = Shared(
            jax.device_put(np.int32(0)),
            jax.random.PRNGKey(seed),
            parameters,
            plan.optimiser.init(plan.economy, plan.policy, parameters, pretrained),
            critic.steady_critic(plan.economy, pretrained),
            steady,
            jax.device_put(living_weights(pretrained)),
        )
        first = jax.device_get(Trajectory(steady, jax.device_put(np.zeros(len(plan.economy.shock_chains), np.int32))))
        rows = jax.tree.map(lambda row: np.repeat(row[None], self.trajectories, axis=0), first)
        return State(jax.device_get(shared), rows)

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        devices = self.devices or jax.local_device_count()
        block = self.block or sharding.default_block(self.trajectories, devices)
        dealt = sharding.deal(state.trajectories, devices, min(block, self.fitting_block or block))
        shared = sharding.replicate(state.shared, devices)
        shared, metrics, dealt = _compiled_epoch(self.plan)(shared, np.int32(self.trajectories), dealt)
        metrics = {name: float(number) for name, number in jax.device_get(metrics).items()}
        return State(shared, sharding.collect(dealt, self.trajectories)), metrics

    def parameters(self, state: State) -> Parameters:
        return state.shared.parameters


@lru_cache(maxsize=8)
def _compiled_epoch(plan: Plan) -> Callable:
    return jax.pmap(partial(_epoch, plan), sharding.AXIS, in_axes=(None, None, 0), out_axes=(None, None, 0))


def _epoch(plan: Plan, shared: Shared, count: Array, dealt: Trajectory) -> tuple[Shared, dict[str, Array], Trajectory]:
    totals, dealt = average_gradient(plan, shared, count, dealt)
    parameters, optimiser, progress = plan.optimiser.update(
        plan.policy, shared.optimiser, shared.parameters, totals.gradient, totals.moments
    )
    progress["converged"] &= (shared.epoch >= plan.warm_up) & (totals.metrics["excess_demand"] < CLEARED)
    refitted = critic.refit(shared.critic, totals.evidence) if totals.evidence else shared.critic
    shared = shared._replace(epoch=shared.epoch + 1, parameters=parameters, optimiser=optimiser, critic=refitted)
    return shared, {**totals.metrics, **progress}, dealt


def average_gradient(plan: Plan, shared: Shared, count: Array, dealt: Trajectory) -> tuple[Totals, Trajectory]:
    """Inside `pmap`: the gradient by the trained parameters, with what else the epoch's trajectories showed."""
    policy = plan.policy

    def prepare(trained: Parameters) -> tuple[tuple[Parameters, Array], Parameters]:
        prepared = policy.prepare({**shared.parameters, **trained})
        return (policy.trained(prepared), policy.penalty(prepared)), prepared

    outputs, pull_back, prepared = jax.vjp(prepare, policy.trained(shared.parameters), has_aux=True)
    trained, penalty = outputs

    def add_block(total: Totals, block: Trajectory, indices: Array, shares: Array) -> tuple[Totals, Trajectory]:
        block, periods, sums = sharding.map_block(partial(_trajectory, plan, shared, prepared), block, indices, shares)
        periods = jax.tree.map(lambda rows: rows.reshape(-1, *rows.shape[2:]), periods)
        sums = jax.tree.map(lambda so_far, rows: so_far + rows.sum(axis=0), total[1:], sums)
        return Totals(policy.add_gradient(total.gradient, prepared, *periods), *sums), block

    one = jax.tree.map(lambda rows: rows[0, 0], dealt)
    sums = jax.eval_shape(partial(_sums_like, plan), shared, prepared, one)
    zero = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), Totals(trained, *sums))
    totals, dealt = sharding.sum_over_trajectories(add_block, zero, dealt, count)
    return totals._replace(gradient=pull_back((totals.gradient, -jnp.ones_like(penalty)))[0]), dealt


def epoch_shocks(plan: Plan, shared: Shared, last: Array, index: Array) -> Array:
    """States (horizon + 1, shocks). They depend on the seed, the epoch and the trajectory's index alone."""
    key = jax.random.fold_in(jax.random.fold_in(shared.key, shared.epoch), index)
    uniforms = jax.random.uniform(key, (plan.horizon + 1, len(last)), jnp.float32)
    fresh = draw_shocks(plan.economy, uniforms[0], evenly=plan.restart_shocks)
    first = fresh if plan.restart_shocks else jnp.where(shared.epoch == 0, fresh, last)
    return shock_path(plan.economy, first, uniforms[1:])


def _trajectory(
    plan: Plan, shared: Shared, prepared: Parameters, trajectory: Trajectory, index: Array, share: Array
) -> tuple[Trajectory, tuple[Values, Array, Gradients], tuple]:
    """Where it ends, each counted period's gradient, and its share of the other totals."""
    economy, policy, counted = plan.economy, plan.policy, plan.counted_periods
    start = jax.tree.map(partial(jnp.where, shared.epoch <= plan.warm_up), shared.steady, trajectory.position)
    states = epoch_shocks(plan, shared, trajectory.shocks, index)
    cohort = jnp.full(economy.cells, 1 / np.prod(economy.cells)) if plan.weighting == "cohort" else None
    end, path = roll_forward(economy, policy, prepared, start, states[:-1], cohort)

    levels, surprises = critic.regressors(economy, states)
    terminal, luck = Worth(jnp.zeros(economy.cells), jnp.zeros(())), None
    if plan.use_critic:
        terminal, luck = critic.forecast(shared.critic, levels, surprises)
    worth, slopes = value_backward(
        economy, path.x, path.actions, terminal, luck, as_share=policy.as_share, smooth=plan.smooth
    )
    x, distribution, slopes = jax.tree.map(lambda rows: rows[:counted], (path.x, path.distribution, slopes))

    scale = 1 - economy.beta if plan.weighting == "cohort" else 1.0
    if plan.weighting == "stationary":
        time, cells = jnp.full(counted, share / counted), shared.weights[None]
    else:
        time, cells = share * scale * jnp.asarray(economy.beta ** np.arange(counted)), path.cohort
    gradients = Gradients((time[:, None, None] * cells)[:, None] * slopes.actions, time * slopes.firm)

    last_x, last_actions, last_distribution = jax.tree.map(lambda rows: rows[-1], path[:3])
    excess = excess_demand(economy, choose(economy, last_actions, last_x, policy.as_share), last_distribution, last_x)
    metrics = {
        "objective": scale * jnp.sum(path.cohort[0] * worth.households[0]),
        "excess_demand": jnp.abs(excess).sum(),
        **{f"mean_{name}": x[name].mean() for name in economy.markets()},
    }
    evidence = critic.observe(worth, levels, surprises, min(counted, plan.horizon - 1)) if plan.use_critic else None
    sums = jax.tree.map(lambda total: share * total, (plan.optimiser.moments(policy, prepared, x), evidence, metrics))
    # A distribution left by markets that failed to clear would spoil every later epoch.
    end = jax.tree.map(partial(jnp.where, metrics["excess_demand"] < CLEARED), end, shared.steady)
    return Trajectory(end, states[-1]), (x, distribution, gradients), sums


def _sums_like(plan: Plan, shared: Shared, prepared: Parameters, trajectory: Trajectory) -> tuple:
    return _trajectory(plan, shared, prepared, trajectory, jnp.zeros((), jnp.int32), jnp.ones(()))[2]

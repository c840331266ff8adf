"""The one training engine of SPG, lagged-price SPG and DSPG: roll forward, value backward, update."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.equilibrium.law_of_motion import steady_position
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Earlier, Learner
from srlcore.methods.structural import sharding
from srlcore.methods.structural.optimiser import living_weights
from srlcore.methods.structural.plan import Plan, Shared, Trajectory
from srlcore.methods.structural.refined import control_variates as critic
from srlcore.methods.structural.refined import euler
from srlcore.methods.structural.sharding import Layout
from srlcore.methods.structural.trajectories import CLEARED, Passes, Totals
from srlcore.policies.base import Parameters
from srlcore.policies.polynomial import STRAIGHT

RANGE_MARGIN = 0.1  # of the width of what was visited


class State(NamedTuple):
    shared: Shared
    trajectories: Trajectory  # one row each, whatever the number of devices


class Placed(NamedTuple):
    """A state on the devices, where it stays from one epoch to the next."""

    shared: Shared
    dealt: Trajectory


@dataclass(frozen=True)
class Engine(Learner):
    plan: Plan
    trajectories: int
    start: Callable[[SteadyState, int], Parameters]  # given the seed
    block: int | None = None
    devices: int | None = None
    fitting_block: int | None = None  # the largest for which the device has memory
    gpu: bool = False  # shape the epoch for one
    knots: int = 0  # of the policy, which the critic follows

    def init(self, seed: int, pretrained: SteadyState) -> State:
        plan, parameters = self.plan, jax.device_put(self.start(pretrained, seed))
        steady = steady_position(plan.economy, plan.policy, pretrained)
        shared = Shared(
            jax.device_put(np.int32(0)),
            jax.random.PRNGKey(seed),
            parameters,
            plan.optimiser.init(plan.economy, plan.policy, parameters, pretrained),
            jax.device_put(critic.blank(plan.economy, self.knots)) if plan.is_marginal else None,
            steady,
            jax.device_put(living_weights(pretrained)),
            jax.device_put(euler.baseline(plan.economy, pretrained)) if plan.is_marginal else None,
        )
        first = jax.device_get(Trajectory(steady, jax.device_put(np.zeros(len(plan.economy.shock_chains), np.int32))))
        rows = jax.tree.map(lambda row: np.repeat(row[None], self.trajectories, axis=0), first)
        return State(jax.device_get(shared), rows)

    def init_warm(self, seed: int, pretrained: SteadyState, earlier: Earlier) -> State:
        shared, trajectories = self.init(seed, pretrained)
        shared = shared._replace(
            # A chain of solves with one seed would otherwise fit the same few epochs' shocks ever more closely.
            key=shared.key + np.array([earlier.generation, 0], shared.key.dtype),
            optimiser=self.plan.optimiser.inheriting(shared.optimiser, earlier.last_epoch),
        )
        return State(shared, trajectories)

    def rehearse(self, states: Sequence[State]) -> list[State]:
        """An epoch that fits the critic and moves nothing. A step without one is noisy enough to turn demand upward."""
        if not self.plan.is_marginal:
            return list(states)
        ready = []
        for (before, _), (stepped, _) in zip(states, self._attempt(states), strict=True):
            after, trajectories = self.portable(stepped)
            ready.append(State(before._replace(epoch=after.epoch, critic=after.critic), trajectories))
        return ready

    def step(self, state: State | Placed) -> tuple[Placed, dict[str, float]]:
        return self.step_together([state])[0]

    def step_together(self, states: Sequence[State | Placed]) -> list[tuple[Placed, dict[str, float]]]:
        """An epoch that shows the last step to have made things worse is run again, with that step shortened."""
        results = self._attempt(states)
        while any(again := ["taken_back" in metrics for _, metrics in results]):
            retried = self._attempt([state for state, _ in results])
            results = [new if is_again else old for is_again, new, old in zip(again, retried, results, strict=True)]
        return results

    def _attempt(self, states: Sequence[State | Placed]) -> list[tuple[Placed, dict[str, float]]]:
        if (most := self.fitting_block) and len(states) > most:
            return self._attempt(states[:most]) + self._attempt(states[most:])
        program, arguments = self.program(states)
        shared, metrics, dealt = program(*arguments)
        numbers = [
            {name: float(number) for name, number in row.items() if number or name not in ("taken_back", "stalled")}
            for row in jax.device_get(metrics)
        ]
        return list(zip(map(Placed, shared, dealt), numbers, strict=True))

    def program(self, states: Sequence[State | Placed]) -> tuple[Any, tuple[Any, ...]]:
        """An epoch of every state, and its arguments."""
        layout = self.layout(len(states))
        placed = [
            Placed(sharding.replicate(state.shared, layout.devices), sharding.deal(state.trajectories, layout))
            if isinstance(state, State)
            else state
            for state in states
        ]
        return _compiled_epoch(layout), (*self._constants, *zip(*placed, strict=True))

    def layout(self, seeds: int = 1) -> Layout:
        devices = self.devices or jax.local_device_count()
        block = self.block or sharding.default_block(self.trajectories, devices, self.gpu)
        block = min(block, max(self.fitting_block // seeds, 1)) if self.fitting_block else block
        return sharding.layout_for(self.trajectories, self.plan.horizon, devices, block, self.gpu)

    @cached_property
    def _constants(self) -> tuple[Plan, Array]:
        return sharding.replicate((self.plan, np.int32(self.trajectories)), self.layout().devices)

    def portable(self, state: State | Placed) -> State:
        if isinstance(state, State):
            return state
        return State(jax.device_get(state.shared), sharding.collect(state.dealt, self.trajectories))

    def restored(self, first: State, leaves: Sequence[np.ndarray], version: int) -> State:
        """Format 1 had a critic of values, which is of no use now, and no record of the best policy."""
        if version > 1:
            return super().restored(first, leaves, version)
        new, is_marginal = first.shared, self.plan.is_marginal
        optimiser = new.optimiser._replace(best=None) if is_marginal else new.optimiser
        parameters = {name: array for name, array in new.parameters.items() if name != STRAIGHT}
        former: Any = {"parameters": parameters, "critic": (0, 0), "baseline": None, "optimiser": optimiser}
        shared, trajectories = super().restored(first._replace(shared=new._replace(**former)), leaves, version)
        optimiser = shared.optimiser._replace(best=new.optimiser.best) if is_marginal else shared.optimiser
        state = State(shared._replace(critic=new.critic, baseline=new.baseline, optimiser=optimiser), trajectories)
        return self.rehearse([state])[0]

    def parameters(self, state: State | Placed) -> Parameters:
        return state.shared.parameters


@lru_cache(maxsize=16)
def _compiled_epoch(layout: Layout) -> Callable:
    return jax.pmap(partial(_epochs, layout), sharding.AXIS, in_axes=(None, None, None, 0), out_axes=(None, None, 0))


def _epochs(
    layout: Layout, plan: Plan, count: Array, shared: Sequence[Shared], dealt: Sequence[Trajectory]
) -> tuple[tuple[Any, ...], ...]:
    """Of one or more seeds, side by side."""
    stacked = (jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees) for trees in (shared, dealt))
    results = sharding.map_block(partial(_epoch, layout, plan, count), *stacked)
    return tuple(tuple(jax.tree.map(itemgetter(seed), part) for seed in range(len(shared))) for part in results)


def _epoch(
    layout: Layout, plan: Plan, count: Array, shared: Shared, dealt: Trajectory
) -> tuple[Shared, dict[str, Array], Trajectory]:
    totals, moved = average_gradient(layout, plan, count, shared, dealt)
    parameters, optimiser, progress = plan.optimiser.update(
        plan.policy, shared.optimiser, shared.parameters, totals.gradient, totals.moments
    )
    for name, (below, above) in totals.extremes.items():  # rare shocks lie further out than a few standard deviations
        key, margin = f"range.{name}", RANGE_MARGIN * (above + below)
        ends = jnp.concatenate([shared.parameters[key], parameters[key], jnp.stack([-below - margin, above + margin])])
        parameters[key] = jnp.where(progress["taken_back"], parameters[key], jnp.stack([ends.min(), ends.max()]))
    progress["converged"] |= shared.epoch + 1 >= plan.length
    progress["converged"] &= (shared.epoch >= plan.warm_up) & (totals.metrics["excess_demand"] < CLEARED)
    refitted = critic.refit(shared.critic, totals.evidence) if shared.critic and totals.evidence else shared.critic
    if "taken_back" in progress:  # what was simulated under that step goes with it
        at_rest = jax.tree.map(lambda one, rows: jnp.broadcast_to(one, rows.shape), shared.steady, moved.position)
        afresh = shared.critic, moved._replace(position=at_rest)
        refitted, moved = jax.tree.map(partial(jnp.where, progress["taken_back"]), afresh, (refitted, moved))
    shared = shared._replace(epoch=shared.epoch + 1, parameters=parameters, optimiser=optimiser, critic=refitted)
    return shared, {**totals.metrics, **progress}, moved


def average_gradient(
    layout: Layout, plan: Plan, count: Array, shared: Shared, dealt: Trajectory
) -> tuple[Totals, Trajectory]:
    """Inside `pmap`: the gradient by the trained parameters, with what else the epoch's trajectories showed."""
    policy = plan.policy

    def prepare(trained: Parameters) -> tuple[tuple[Parameters, Array], Parameters]:
        prepared = policy.prepare({**shared.parameters, **trained})
        return (policy.trained(prepared), policy.penalty(prepared)), prepared

    linearised: Any = partial(jax.vjp, has_aux=True)
    (trained, penalty), pull_back, prepared = linearised(prepare, policy.trained(shared.parameters))
    passes = Passes(plan, layout, shared, prepared)
    (totals, _), dealt = sharding.over_blocks(passes.add_block, passes.empty(trained), dealt, count, layout)
    extremes = jax.lax.pmax(totals.extremes, sharding.AXIS)
    totals = jax.lax.psum(totals._replace(extremes={}), sharding.AXIS)._replace(extremes=extremes)
    return totals._replace(gradient=pull_back((totals.gradient, -jnp.ones_like(penalty)))[0]), dealt

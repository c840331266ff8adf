"""An epoch of SPG, lagged-price SPG or DSPG on every device, under either recipe."""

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
from srlcore.methods import sharding
from srlcore.methods.base import Learner
from srlcore.methods.sharding import Layout
from srlcore.methods.structural.recipe import Recipe, Shared, Totals, Trajectory
from srlcore.methods.structural.trajectories import CLEARED, Passes
from srlcore.policies.base import Parameters
from srlcore.runtime.devices import without_empty_inputs


class State(NamedTuple):
    shared: Shared
    trajectories: Trajectory  # one row each, whatever the number of devices


class Placed(NamedTuple):
    """A state on the devices, where it stays from one epoch to the next."""

    shared: Shared
    dealt: Trajectory


@dataclass(frozen=True)
class Engine(Learner):
    recipe: Recipe
    trajectories: int
    start: Callable[[SteadyState, int], Parameters]  # given the seed
    block: int | None = None
    devices: int | None = None
    fitting_block: int | None = None  # the largest for which the device has memory
    gpu: bool = False  # shape the epoch for one

    def init(self, seed: int, pretrained: SteadyState) -> State:
        recipe, parameters = self.recipe, jax.device_put(self.start(pretrained, seed))
        steady = steady_position(recipe.economy, recipe.policy, pretrained)
        memory = recipe.first_memory(parameters, pretrained)
        shared: Any = np.int32(0), jax.random.PRNGKey(seed), parameters, memory, steady
        shocks: Any = np.zeros(len(recipe.economy.shock_chains), np.int32)
        # The way through a device gives every array the precision of training.
        shared, first = jax.device_get(jax.device_put((Shared(*shared), Trajectory(steady, shocks))))
        return State(shared, jax.tree.map(lambda row: np.repeat(row[None], self.trajectories, axis=0), first))

    def step(self, state: State | Placed) -> tuple[Placed, dict[str, float]]:
        return self.step_together([state])[0]

    def step_together(self, states: Sequence[State | Placed]) -> list[tuple[Placed, dict[str, float]]]:
        return self.attempt(states)

    def attempt(self, states: Sequence[State | Placed]) -> list[tuple[Placed, dict[str, float]]]:
        if (most := self.fitting_block) and len(states) > most:
            return self.attempt(states[:most]) + self.attempt(states[most:])
        program, arguments = self.program(states)
        shared, metrics, dealt = program(*arguments)
        numbers = [{name: float(number) for name, number in row.items()} for row in jax.device_get(metrics)]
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
        return sharding.layout_for(self.trajectories, self.recipe.horizon, devices, block, self.gpu)

    @cached_property
    def _constants(self) -> tuple[Recipe, Array]:
        return sharding.replicate((self.recipe, np.int32(self.trajectories)), self.layout().devices)

    def portable(self, state: State | Placed) -> State:
        if isinstance(state, State):
            return state
        return State(jax.device_get(state.shared), sharding.collect(state.dealt, self.trajectories))

    def parameters(self, state: State | Placed) -> Parameters:
        return state.shared.parameters


@lru_cache(maxsize=16)
def _compiled_epoch(layout: Layout) -> Callable:
    epochs = without_empty_inputs(partial(_epochs, layout))
    return jax.pmap(epochs, sharding.AXIS, in_axes=(None, None, None, 0), out_axes=(None, None, 0))


def _epochs(
    layout: Layout, recipe: Recipe, count: Array, shared: Sequence[Shared], dealt: Sequence[Trajectory]
) -> tuple[tuple[Any, ...], ...]:
    """An epoch of one or more seeds, side by side."""
    stacked = (jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees) for trees in (shared, dealt))
    results = sharding.map_block(partial(_epoch, layout, recipe, count), *stacked)
    return tuple(tuple(jax.tree.map(itemgetter(seed), part) for seed in range(len(shared))) for part in results)


def _epoch(
    layout: Layout, recipe: Recipe, count: Array, shared: Shared, dealt: Trajectory
) -> tuple[Shared, dict[str, Array], Trajectory]:
    totals, moved = average_gradient(layout, recipe, count, shared, dealt)
    following, progress, moved = recipe.update(shared, totals, moved)
    progress["converged"] &= (shared.epoch >= recipe.warm_up) & (totals.metrics["excess_demand"] < CLEARED)
    return following._replace(epoch=shared.epoch + 1), {**totals.metrics, **progress}, moved


def average_gradient(
    layout: Layout, recipe: Recipe, count: Array, shared: Shared, dealt: Trajectory
) -> tuple[Totals, Trajectory]:
    """Inside `pmap`: the gradient by the trained parameters, with what else the epoch's trajectories showed."""
    policy = recipe.policy

    def prepare(trained: Parameters) -> tuple[tuple[Parameters, Array], Parameters]:
        prepared = policy.prepare({**shared.parameters, **trained})
        return (policy.trained(prepared), policy.penalty(prepared)), prepared

    linearised: Any = partial(jax.vjp, has_aux=True)
    (trained, penalty), pull_back, prepared = linearised(prepare, policy.trained(shared.parameters))
    passes = Passes(recipe, layout, shared, prepared)
    (totals, _), dealt = sharding.over_blocks(passes.add_block, passes.empty(trained), dealt, count, layout)
    extremes = jax.lax.pmax(totals.extremes, sharding.AXIS)
    totals = jax.lax.psum(totals._replace(extremes={}), sharding.AXIS)._replace(extremes=extremes)
    return totals._replace(gradient=pull_back((totals.gradient, -jnp.ones_like(penalty)))[0]), dealt

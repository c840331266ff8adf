"""Our algorithm: Euler residuals along each trajectory, weighted by the steady state, set a natural-gradient step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.equilibrium.period import discounted_steps
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Earlier
from srlcore.methods.structural.engine import Engine, Placed, State
from srlcore.methods.structural.recipe import Front, Progress, Recipe, Shared, Stretch, Totals, Trajectory
from srlcore.methods.structural.refined import control_variates, euler
from srlcore.methods.structural.refined.control_variates import ControlVariates
from srlcore.methods.structural.refined.euler import MarginalValue
from srlcore.methods.structural.refined.natural import NaturalGradient, NaturalState, inheriting, living_weights
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters

RANGE_MARGIN = 0.1  # of the width of what was visited


class Memory(NamedTuple):
    optimiser: NaturalState
    controls: ControlVariates
    weights: Any  # of the cells
    baseline: euler.Baseline


@traced("economy", "horizon", "warm_up", "optimiser", static=["policy"])
@dataclass(frozen=True)
class Refined(Recipe):
    optimiser: NaturalGradient

    @property
    def restarts_shocks(self) -> bool:
        """A knot is learnt from the periods near it alone, so trajectories must begin everywhere."""
        return self.optimiser.table.knots > 0

    @property
    def counted_periods(self) -> int:
        """The last period only says what the one before could expect."""
        return self.horizon - 1

    def first_memory(self, parameters: Parameters, steady: SteadyState) -> Memory:
        return Memory(
            self.optimiser.init(self.economy, self.policy, parameters, steady),
            control_variates.blank(self.economy, self.optimiser.table.knots),
            living_weights(steady),
            euler.baseline(self.economy, steady),
        )

    def no_sums(self, memory: Memory, prepared: Parameters, x: Values) -> Any:
        gram = jax.eval_shape(self.optimiser.gram, prepared, x, x.mean_wealth)
        return gram, control_variates.no_evidence(memory.controls)

    def terminal(self) -> MarginalValue:
        return MarginalValue(jnp.zeros(self.economy.cells), jnp.zeros(()))

    def backward(
        self, memory: Memory, prepared: Parameters, later: MarginalValue, stretch: Stretch
    ) -> tuple[MarginalValue, Gradients, Any]:
        path, weights = stretch.path, stretch.weights
        surprises = control_variates.surprises(memory.controls, stretch.states)
        first, residuals, slopes = euler.marginal_backward(
            self.economy,
            memory.baseline,
            path.x,
            path.actions,
            path.landing,
            discounted_steps(self.economy, stretch.states),
            later,
            control_variates.noise(memory.controls, surprises),
            stretch.periods < self.counted_periods,
        )
        sums = self.optimiser.gram(prepared, path.x, weights), control_variates.observe(residuals, surprises, weights)
        return first, slopes.weighted(weights, memory.weights[None]), sums

    def objective(self, start: Front, end: Front, first: MarginalValue, stretches: Array | int) -> Array:
        return end.utility / (stretches * (1 - self.economy.household_law.mean_discount))

    def update(self, shared: Shared, totals: Totals, ends: Trajectory) -> tuple[Shared, Progress, Trajectory]:
        memory, (gram, evidence) = shared.memory, totals.sums
        parameters, optimiser, progress = self.optimiser.update(
            memory.optimiser, shared.parameters, totals.gradient, gram
        )
        if_taken_back = partial(jnp.where, progress["taken_back"])
        for name, (below, above) in totals.extremes.items():  # rare shocks lie beyond a few standard deviations
            key, margin = f"range.{name}", RANGE_MARGIN * (above + below)
            visited = jnp.stack([-below - margin, above + margin])
            bounds = jnp.concatenate([shared.parameters[key], parameters[key], visited])
            parameters[key] = if_taken_back(parameters[key], jnp.stack([bounds.min(), bounds.max()]))
        # What was simulated under a step that is taken back goes with it.
        at_rest = jax.tree.map(lambda one, rows: jnp.broadcast_to(one, rows.shape), shared.steady, ends.position)
        ends = ends._replace(position=jax.tree.map(if_taken_back, at_rest, ends.position))
        controls = jax.tree.map(if_taken_back, memory.controls, control_variates.refit(memory.controls, evidence))
        memory = memory._replace(optimiser=optimiser, controls=controls)
        return shared._replace(parameters=parameters, memory=memory), progress, ends


class RefinedEngine(Engine):
    def init_warm(self, seed: int, pretrained: SteadyState, earlier: Earlier) -> State:
        shared, trajectories = self.init(seed, pretrained)
        # A chain of solves with one seed would otherwise fit the same few epochs' shocks ever more closely.
        key = shared.key + np.array([earlier.generation, 0], shared.key.dtype)
        memory = shared.memory._replace(optimiser=inheriting(shared.memory.optimiser, earlier.last_epoch))
        return State(shared._replace(key=key, memory=memory), trajectories)

    def prepare(self, states: Sequence[State]) -> list[State]:
        """An epoch that only fits the control variates. A step without them is noisy enough to turn demand upward."""
        ready = []
        for (before, _), (stepped, _) in zip(states, self.attempt(states), strict=True):
            after, trajectories = self.portable(stepped)
            memory = before.memory._replace(controls=after.memory.controls)
            ready.append(State(before._replace(epoch=after.epoch, memory=memory), trajectories))
        return ready

    def step_together(self, states: Sequence[State | Placed]) -> list[tuple[Placed, dict[str, float]]]:
        """An epoch that shows the last step to have made things worse is run again, with that step shortened."""
        results = super().step_together(states)
        while any(again := [metrics["taken_back"] for _, metrics in results]):
            retried = self.attempt([state for state, _ in results])
            results = [new if is_again else old for is_again, new, old in zip(again, retried, results, strict=True)]
        for _, metrics in results:
            del metrics["taken_back"]
            if not metrics["stalled"]:
                del metrics["stalled"]
        return results

"""The papers' algorithm: discounted utility is valued backward along each trajectory, and Adam climbs its gradient."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents.lottery import Lottery
from srlcore.equilibrium.period import discounted_steps
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural.published.adam import Adam
from srlcore.methods.structural.published.adjoint import firm_backward, value_backward
from srlcore.methods.structural.recipe import Front, Progress, Recipe, Shared, Stretch, Totals, Trajectory
from srlcore.numerics.trees import traced
from srlcore.policies.base import Gradients, Parameters

NEVER = 2**31 - 1


class Value(NamedTuple):
    """What entering a period is worth."""

    households: Array  # the value of each (income, wealth) cell
    firm: Array  # the marginal value of a firm's own state


@traced("economy", "horizon", "warm_up", "adam", "length", static=["policy", "weighting"])
@dataclass(frozen=True)
class Published(Recipe):
    adam: Adam
    # Whose utility counts: a cohort spread evenly over the grid, as in SPG; the population, as in DSPG;
    # or the population of one period later, as in the DSPG authors' code.
    weighting: Literal["cohort", "population", "next_population"]
    length: int = NEVER  # the epoch after which a method without a stopping rule has finished

    @property
    def restarts_shocks(self) -> bool:
        return True

    @property
    def reads_distribution(self) -> bool:
        return self.policy.reads_distribution or self.weighting != "cohort"

    @property
    def scale(self) -> float:
        return 1 - self.economy.beta if self.weighting == "cohort" else 1.0

    def cohort(self) -> Array | None:
        cells = self.economy.cells
        return jnp.full(cells, 1 / math.prod(cells), float) if self.weighting == "cohort" else None

    def first_memory(self, parameters: Parameters, steady: SteadyState) -> Any:
        return self.adam.init(self.policy, parameters)

    def terminal(self) -> Value:
        return Value(jnp.zeros(self.economy.cells), jnp.zeros(()))

    def backward(self, memory: Any, prepared: Parameters, later: Value, stretch: Stretch) -> tuple[Any, Gradients, Any]:
        economy, path, live = self.economy, stretch.path, stretch.periods < self.horizon
        cells = path.cohort if self.weighting == "cohort" else path.distribution
        masses = None
        if self.weighting == "next_population":

            def following(landing: Lottery, mass: Array) -> Array:
                return replace(landing, transition=economy.income_chain.transition).push(mass)

            masses = cells, jax.vmap(following)(path.landing, cells)
            cells = jnp.ones_like(cells)
        values, slopes = value_backward(
            economy,
            path.x,
            path.actions,
            later.households,
            as_share=self.policy.as_share,
            live=live,
            landing=path.landing,
            masses=masses,
            steps=discounted_steps(economy, stretch.states),
        )
        firms, firm_slopes = firm_backward(economy, path.x, later.firm, live)
        return Value(values[0], firms[0]), Gradients(slopes, firm_slopes).weighted(self.discounts(stretch), cells), None

    def discounts(self, stretch: Stretch) -> Array:
        """Each period's weight in the objective."""
        factors = self.economy.beta ** stretch.periods.astype(stretch.weights.dtype)
        return jnp.where(stretch.periods < self.horizon, stretch.share * self.scale * factors, 0.0)

    def objective(self, start: Front, end: Front, first: Value, stretches: Array | int) -> Array:
        mass = start.trajectory.position.distribution if start.cohort is None else start.cohort
        return self.scale * jnp.sum(mass * first.households)

    def update(self, shared: Shared, totals: Totals, ends: Trajectory) -> tuple[Shared, Progress, Trajectory]:
        parameters, memory, progress = self.adam.update(self.policy, shared.memory, shared.parameters, totals.gradient)
        progress["converged"] |= shared.epoch + 1 >= self.length
        return shared._replace(parameters=parameters, memory=memory), progress, ends

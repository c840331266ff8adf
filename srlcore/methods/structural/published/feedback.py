"""DSPG's gradient as its authors take it, through what today's choices do to the distribution and to prices."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient

from srlcore.agents.budget import choose, utility
from srlcore.agents.lottery import Lottery
from srlcore.equilibrium.period import aggregates, discounted_steps, excess_demand
from srlcore.methods.structural.published.recipe import Published, Value
from srlcore.methods.structural.recipe import Stretch
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters


@traced("economy", "horizon", "warm_up", "adam", "length", static=["policy", "weighting", "moves_prices"])
@dataclass(frozen=True)
class WithFeedback(Published):
    """A cell's value is the objective's derivative by its mass, which the policy also reads as an input.

    With `moves_prices` the mass and the choices also move prices, so training seeks a planner's policy.
    """

    moves_prices: bool = False

    def backward(self, memory: Any, prepared: Parameters, later: Value, stretch: Stretch) -> tuple[Any, Gradients, Any]:
        path, live = stretch.path, stretch.periods < self.horizon

        def period(later: Array, today: tuple[Values, Array, Array, Array]) -> tuple[Array, Array]:
            x, mass, step, is_live = today
            unchanged = jnp.zeros((1, *mass.shape), mass.dtype)
            total, (values, slopes) = jax.value_and_grad(self._total, (0, 1))(mass, unchanged, prepared, x, step, later)
            # Mass is conserved, so a constant changes no gradient. This one makes the mean value the objective.
            return jnp.where(is_live, values + total - jnp.sum(mass * values), later), slopes

        inputs = path.x, path.distribution, discounted_steps(self.economy, stretch.states), live
        first, slopes = jax.lax.scan(period, later.households, inputs, reverse=True)
        gradients = Gradients(slopes, jnp.zeros(len(slopes), slopes.dtype))
        return later._replace(households=first), gradients.weighted(self.discounts(stretch), jnp.ones((1, 1, 1))), None

    def _total(self, mass: Array, change: Array, prepared: Parameters, x: Values, step: Array, later: Array) -> Array:
        """The population's utility from this period on, with `change` added to the policy's actions."""
        economy = self.economy
        actions = self.policy.schedule(prepared, x, mass)(x) + change
        choice = choose(economy, actions, self._cleared(x, actions, mass) if self.moves_prices else x)
        saved = Lottery.onto(economy.grid, choice.savings).push(mass)
        if self.weighting == "next_population":
            mass = Lottery(transition=economy.income_chain.transition).push(saved)
        return jnp.sum(mass * utility(economy, choice)) + jnp.sum(saved * Lottery(transition=step).expect(later))

    def _cleared(self, x: Values, actions: Array, mass: Array) -> Values:
        """The same aggregates, with the derivatives that keep markets cleared."""
        economy = self.economy
        if not economy.markets():
            return x
        known = Values(x, mean_wealth=jnp.sum(mass * economy.cell_states()[0]))

        def at(unknowns: Array) -> Values:
            return aggregates(economy, known, unknowns, lambda trial: trial[str(economy.firm_action)])

        def excess(unknowns: Array) -> Array:
            return excess_demand(economy, choose(economy, actions, at(unknowns)), mass, at(unknowns))

        found = jnp.array([x[name] for name in economy.markets()])
        gap, slopes = excess(found), stop_gradient(jax.jacfwd(excess)(found))
        return at(found - jnp.linalg.inv(slopes) @ (gap - stop_gradient(gap)))

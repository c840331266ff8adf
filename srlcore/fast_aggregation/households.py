"""Every household's exact choice at given prices and beliefs (the paper's conditions 15-18)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.fast_aggregation.economy import LocallyRationalEconomy
from srlcore.numerics.grids import WealthGrid

RELATIVE_TOLERANCE = 1e-9
MAX_STEPS = 100

# Consumption, the two ends of its bracket, the largest relative step, and the number of steps.
Search = tuple[Array, Array, Array, Array, Array]


class States(NamedTuple):
    """All that a choice depends on. Beliefs and observables matter only through their inner product, `outlook`."""

    efficiency_state: Array
    assets: Array
    outlook: Array


class Choices(NamedTuple):
    consumption: Array
    hours: Array
    labour: Array  # in efficiency units
    savings: Array


def wealth_grid(economy: LocallyRationalEconomy) -> WealthGrid:
    return WealthGrid(0.0, economy.wealth_max, economy.wealth_points)


def choose(
    economy: LocallyRationalEconomy, euler_table: Array, states: States, rate: Array, wage: Array, guess: Array
) -> Choices:
    """Solve for all households at once, from a `guess` of consumption. Differentiable in the prices.

    `euler_table[state, node]` is the consumption whose marginal utility is beta times the stationary forecast of the
    shadow price, after saving that node. It is nearly linear in savings, which the forecast itself is not.
    """
    grid = wealth_grid(economy)
    nodes = jnp.asarray(grid.nodes)[None, :]
    slopes = jnp.diff(euler_table, axis=1) / jnp.diff(nodes, axis=1)
    intercepts = euler_table[:, :-1] - slopes * nodes[:, :-1]
    efficiency = jnp.asarray(economy.efficiency_chain().values)[states.efficiency_state]
    thrift = jnp.exp(-states.outlook / economy.sigma)

    def spend(consumption: Array, rate: Array, wage: Array) -> Choices:
        hours = economy.hours(consumption, wage * efficiency)
        savings = (1 + rate) * states.assets + wage * efficiency * hours - consumption
        return Choices(consumption, hours, efficiency * hours, savings)

    def overspending(consumption: Array, rate: Array, wage: Array) -> Array:
        """Rises with consumption, and is zero where the Euler inequality and the limit hold with one of them tight."""
        savings = spend(consumption, rate, wage).savings
        cell = states.efficiency_state * slopes.shape[1] + grid.locate(jax.lax.stop_gradient(savings))[0]
        intercept, slope = (table.ravel().at[cell].get(mode="clip") for table in (intercepts, slopes))
        return jnp.maximum(consumption - thrift * (intercept + slope * savings), -savings)

    fixed_rate, fixed_wage = jax.lax.stop_gradient((rate, wage))

    def gap_and_slope(consumption: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda c: overspending(c, fixed_rate, fixed_wage), (consumption,), (jnp.ones_like(consumption),))

    def improve(search: Search) -> Search:
        consumption, low, high, _, count = search
        gap, slope = gap_and_slope(consumption)
        move = gap / slope
        low, high = jnp.where(move < 0, consumption, low), jnp.where(move > 0, consumption, high)
        trial, size = consumption - move, jnp.abs(move) / consumption
        # Newton's method alone can cycle between the kinks, so a step that leaves the bracket halves it instead.
        trusted = ((low < trial) & (trial < high)) | (size < RELATIVE_TOLERANCE)
        return jnp.where(trusted, trial, (low + high) / 2), low, high, jnp.max(size), count + 1

    def unfinished(search: Search) -> Array:
        return (search[3] > RELATIVE_TOLERANCE) & (search[4] < MAX_STEPS)

    # Twice the full income, so that a household which spends all of it is strictly inside the bracket.
    ceiling = 2 * ((1 + fixed_rate) * states.assets + fixed_wage * efficiency)
    start = (jnp.minimum(guess, ceiling), jnp.zeros_like(ceiling), ceiling, jnp.asarray(jnp.inf), jnp.asarray(0))
    root = jax.lax.while_loop(unfinished, improve, start)[0]

    # The implicit function theorem gives the derivative in the prices, without differentiating the search.
    gap = overspending(root, rate, wage)
    consumption = root - (gap - jax.lax.stop_gradient(gap)) / gap_and_slope(root)[1]
    choices = spend(consumption, rate, wage)
    return choices._replace(savings=jnp.maximum(choices.savings, 0.0))

"""The budget of a household with one asset: what an action leads to, and what a further unit is worth."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy
from srlcore.economies.conditions import MAX_WEDGE, at_least_zero, planned_choices, resources_of, wedges
from srlcore.numerics.values import Values

CHOICE_FLOOR = 1e-3  # the least consumption that welfare counts, and the usual `numerical_floor`
LEAST_RETURN_RATIO = 0.5  # across a kink, so that some consumption is left where wealth above it is taken away


def choose(economy: Economy, actions: Array, x: Values, as_share: bool = False, held: Array | None = None) -> Values:
    """Feasible choices on the grid, with their `savings`, from actions (choices, income, wealth).

    The first action is the consumption wanted, or its share of resources above the borrowing limit. `slack` is by how
    much it could rise before the limit binds. `held` is wealth (1, any), if not the grid's.

    Where the budget has kinks, the consumption wanted is what a household would want at the return above them all.
    That is smooth in the aggregates, whereas consumption bends wherever a household reaches a kink or leaves it.
    """
    choice, resources = _resources(economy, actions, x, held)
    price = economy.asset_price(x)
    wanted = actions[0] * (resources - economy.borrowing_limit) if as_share else wanted_by(economy, actions, x, held)
    affordable = resources - price * borrowing_limit(economy, x)
    consumption = jnp.where(wanted < affordable, wanted, affordable)
    choice["c"] = jnp.where(consumption < economy.numerical_floor, economy.numerical_floor, consumption)
    return Values(choice, savings=(resources - choice.c) * (1 / price), slack=affordable - wanted)


def _resources(economy: Economy, actions: Array, x: Values, held: Array | None) -> tuple[Values, Array]:
    choice = Values({name: at_least_zero(actions[i]) for i, name in enumerate(economy.choices) if i})
    return choice, resources_of(economy, cells_holding(economy, held)[0], choice, x)


def wanted_by(economy: Economy, actions: Array, x: Values, held: Array | None = None) -> Array:
    """The consumption that these actions lead to, were there no borrowing limit."""
    wanted, price = actions[0], economy.asset_price(x)
    for lower, upper, cut in _kinks(economy, x):
        shortfall = wanted + price * upper - _resources(economy, actions, x, held)[1]
        passed = jnp.clip(shortfall / (cut * jnp.abs(wanted) + price * (upper - lower)), 0.0, 1.0)
        wanted = wanted * (1 - cut * passed)
    return wanted


def as_actions(economy: Economy, plans: Array, x: Values, held: Array | None = None) -> Array:
    """The inverse of `wanted_by`, for `plans` (choices, income, wealth)."""
    savings = (_resources(economy, plans, x, held)[1] - plans[0]) / economy.asset_price(x)
    return jnp.asarray(plans).at[0].divide(restraint(economy, savings, x))


def restraint(economy: Economy, savings: Array, x: Values) -> Array | float:
    """The share of their first action that households consume, given the kinks that lie above their `savings`."""
    share: Array | float = 1.0
    for lower, upper, cut in _kinks(economy, x):
        share *= 1 - cut * jnp.clip((upper - savings) / (upper - lower), 0.0, 1.0)
    return share


def _kinks(economy: Economy, x: Values) -> Iterator[tuple[Array, Array, Array]]:
    """The nodes beside each, and the share of consumption (income, 1) that the higher return below it would cut.

    An inexact cut makes policies less smooth, and no less right.
    """
    for beside in economy.grid.beside_kinks:
        rows = economy.cells[0]
        choice = planned_choices(economy, jnp.ones((rows, 1)), x)
        below, above = gross_return(economy, jnp.broadcast_to(beside, (rows, 2)), choice, x).T[..., None]
        ratio = jnp.where(below > above, above / jnp.where(below > above, below, 1.0), 1.0)
        yield beside[0], beside[1], 1 - jnp.maximum(ratio, LEAST_RETURN_RATIO) ** (1 / economy.sigma)


def borrowing_limit(economy: Economy, x: Values) -> Array | float:
    if "borrowing_limit_at" not in economy.optional_methods:
        return economy.borrowing_limit
    return jnp.maximum(economy.borrowing_limit_at(x), economy.borrowing_limit)


def cells_holding(economy: Economy, held: Array | None) -> tuple[Array, Array]:
    wealth, income = economy.cell_states()
    return wealth if held is None else held, income


def utility(economy: Economy, choice: Values, scale: Array | float = 1.0) -> Array:
    """With consumption scaled. The few whom the grid rounds down to nothing would otherwise swamp all the others."""
    return economy.utility(Values(choice, c=scale * jnp.where(choice.c < CHOICE_FLOOR, CHOICE_FLOOR, choice.c)))


def marginal_utility(economy: Economy, choice: Values) -> Array:
    return jax.grad(lambda c: economy.utility(Values(choice, c=c)).sum())(choice.c)


@jax.jit
def corners(economy: Economy, choices: Array, x: Values) -> Array:
    """Which of these best `choices` (choices, income, wealth) `choices_at` holds at zero or at another bound."""
    margin = marginal_utility(economy, Values(zip(economy.choices, choices, strict=True)))
    planned = planned_choices(economy, margin, x)
    gaps = wedges(economy, planned, margin, x)
    return jnp.stack([(planned[name] == 0) | (jnp.abs(gaps[name]) > MAX_WEDGE) for name in economy.choices])


def gross_return(economy: Economy, wealth: Array, choice: Values, x: Values) -> Array:
    """What a further unit of `wealth` (income, any) adds to resources."""
    return jax.grad(lambda held: resources_of(economy, held, choice, x).sum())(wealth)

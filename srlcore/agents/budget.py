"""The budget of a household with one asset: what an action leads to, and what a further unit is worth."""

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy
from srlcore.economies.conditions import MAX_WEDGE, at_least_zero, planned_choices, wedges
from srlcore.numerics.values import Values

CHOICE_FLOOR = 1e-3  # the least consumption that welfare counts, and the usual `numerical_floor`


def choose(economy: Economy, actions: Array, x: Values, as_share: bool = False, held: Array | None = None) -> Values:
    """Feasible choices on the grid, with their `savings`, from actions (choices, income, wealth).

    The first action is the consumption wanted, or its share of resources above the borrowing limit.
    `slack` is by how much it could rise before the limit binds. `held` is wealth (1, any), if not the grid's.
    """
    wealth, income = cells_holding(economy, held)
    choice = Values({name: at_least_zero(actions[i]) for i, name in enumerate(economy.choices) if i})
    resources, price = economy.resources(wealth, income, choice, economy.with_own_states(x)), economy.asset_price(x)
    wanted = actions[0] * (resources - economy.borrowing_limit) if as_share else actions[0]
    affordable = resources - price * borrowing_limit(economy, x)
    consumption = jnp.where(wanted < affordable, wanted, affordable)
    choice["c"] = jnp.where(consumption < economy.numerical_floor, economy.numerical_floor, consumption)
    return Values(choice, savings=(resources - choice.c) * (1 / price), slack=affordable - wanted)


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
    income, own = economy.cell_states()[1], economy.with_own_states(x)
    return jax.grad(lambda held: economy.resources(held, income, choice, own).sum())(wealth)

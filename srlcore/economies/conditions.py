"""A household's conditions within a period: the choices that its economy gives, and how far they are from the best."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srlcore.economies.base import Economy
from srlcore.numerics.values import Values

MAX_WEDGE = 1e-3  # a smaller one may be what is left by a few steps of Newton's method in `choices_at`


def at_least_zero(amount: Array) -> Array:
    """Unlike a maximum, this drops the slope of a zero, which is NaN where it is a power of zero income."""
    return jnp.where(amount <= 0, 0.0, amount)


def planned_choices(economy: Economy, marginal_utility: Array, x: Values, income: Array | None = None) -> Values:
    """`choices_at` in each row of the grid. A further choice that it makes negative is at its corner, zero."""
    income = economy.cell_states()[1] if income is None else income
    planned = economy.choices_at(marginal_utility, income, economy.with_own_states(x))
    return Values(planned, **{name: at_least_zero(planned[name]) for name in economy.choices[1:]})


def resources_of(economy: Economy, wealth: ArrayLike, choice: Values, x: Values) -> Array:
    """`resources` in each row of the grid, at this `wealth` (income, any)."""
    return economy.resources(jnp.asarray(wealth), economy.cell_states()[1], choice, economy.with_own_states(x))


def wedges(economy: Economy, choice: Values, marginal_utility: Array, x: Values) -> dict[str, Array]:
    """By choice, the gain less the cost of a further unit, over their sum. At an interior optimum it is zero."""
    wealth, income = economy.cell_states()
    own = economy.with_own_states(x)
    in_utility = jax.grad(lambda plan: economy.utility(plan).sum())(choice)
    in_budget = jax.grad(lambda plan: (economy.resources(wealth, income, plan, own) - plan.c).sum())(choice)
    sides = {name: (in_utility[name], marginal_utility * in_budget[name]) for name in economy.choices}
    return {name: (felt + paid) / (jnp.abs(felt) + jnp.abs(paid)) for name, (felt, paid) in sides.items()}

"""One period of any economy, at given aggregates: what follows from a price, and what an action leads to."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.values import Values

CHOICE_FLOOR = 1e-3


def shock_values(economy: Economy, states: Array) -> Values:
    """Each shock's value, and under `<name>_state` its index, from indices (..., shocks)."""
    known = Values()
    for column, (name, chain) in enumerate(economy.shock_chains.items()):
        known[f"{name}_state"] = states[..., column]
        known[name] = jnp.asarray(chain.values)[states[..., column]]
    return known


def aggregates(
    economy: Economy, known: Mapping[str, Array], unknowns: Array, firm: Callable[[Values], Array]
) -> Values:
    """All of a period's aggregates at trial values of the market unknowns."""
    x = Values(known, **{name: unknowns[index] for index, name in enumerate(economy.markets())})
    if economy.firm_action:
        x[economy.firm_action] = firm(x)
    x.update(economy.implied(x))
    return x


def choose(economy: Economy, actions: Array, x: Values, as_share: bool = False) -> Values:
    """Feasible choices on the grid, with their `savings`, from actions (choices, income, wealth).

    The first action is the consumption wanted, or its share of resources above the borrowing limit.
    `slack` is by how much it could rise before the limit binds.
    """
    wealth, income = economy.cell_states()
    choice = Values({name: jnp.maximum(actions[i], CHOICE_FLOOR) for i, name in enumerate(economy.choices) if i})
    resources, price = economy.resources(wealth, income, choice, x), economy.asset_price(x)
    wanted = actions[0] * (resources - economy.borrowing_limit) if as_share else actions[0]
    affordable = resources - price * economy.borrowing_limit
    consumption = jnp.where(wanted < affordable, wanted, affordable)
    choice["c"] = jnp.where(consumption < CHOICE_FLOOR, CHOICE_FLOOR, consumption)
    return Values(choice, savings=(resources - choice.c) * (1 / price), slack=affordable - wanted)


def cross_section(economy: Economy, choice: Values, distribution: Array) -> Households:
    wealth, income = economy.cell_states()
    return Households(choice, wealth=wealth, income=income, distribution=distribution)


def excess_demand(economy: Economy, choice: Values, distribution: Array, x: Values) -> Array:
    return jnp.asarray(economy.excess_demand(cross_section(economy, choice, distribution), x))


def marginal_utility(economy: Economy, choice: Values) -> Array:
    return jax.grad(lambda c: economy.utility(Values(choice, c=c)).sum())(choice.c)


def gross_return(economy: Economy, wealth: Array, choice: Values, x: Values) -> Array:
    """What a further unit of `wealth` (income, any) adds to resources."""
    income = economy.cell_states()[1]
    return jax.grad(lambda held: economy.resources(held, income, choice, x).sum())(wealth)


def firm_conditions(economy: Economy, x: Values, next_marginal_value: Array) -> tuple[Array, Array]:
    """The derivatives of a firm's value by its own state and by its own action, when it does as all others do."""
    assert economy.firm_action

    def value(state: Array, action: Array) -> Array:
        profit, next_state = economy.firm_period(state, action, x)
        return profit + economy.beta * next_marginal_value * next_state

    action = x[economy.firm_action]
    return jax.grad(value, argnums=(0, 1))(jnp.ones_like(action), action)


def firm_curvature(economy: Economy, x: Values) -> Array:
    """Minus the second derivative of a firm's profit by its own action."""
    action = x[str(economy.firm_action)]
    return -jax.hessian(lambda own: economy.firm_period(jnp.ones_like(action), own, x)[0])(action)

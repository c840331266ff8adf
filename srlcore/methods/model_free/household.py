"""One period of individual households, whose wealth is anywhere between the grid's ends."""

import jax.numpy as jnp
from jax import Array

from srlcore.agents.budget import CHOICE_FLOOR, borrowing_limit
from srlcore.economies.base import Economy
from srlcore.economies.support import why_unsupported
from srlcore.numerics.values import Values


def spend(economy: Economy, wealth: Array, income: Array, share: Array, x: Values) -> Values:
    """Consumption `c` and `savings` from a share of the resources above the borrowing limit, as on the grid."""
    resources, price = economy.resources(wealth, income, Values(), x), economy.asset_price(x)
    wanted = share * (resources - economy.borrowing_limit)
    consumption = jnp.maximum(jnp.minimum(wanted, resources - price * borrowing_limit(economy, x)), CHOICE_FLOOR)
    savings = jnp.clip((resources - consumption) / price, economy.grid.low, economy.grid.high)
    return Values(c=consumption, savings=savings)


def next_shocks(economy: Economy, states: Array, uniforms: Array) -> Array:
    """The indices that follow `states` (..., shocks), from uniform numbers of that shape."""
    chains = economy.shock_chains.values()
    return jnp.stack([chain.step(states[..., i], uniforms[..., i]) for i, chain in enumerate(chains)], axis=-1)


def why_not_consumption_alone(economy: Economy) -> str | None:
    if len(economy.choices) > 1 or economy.firm_action:
        return "it learns consumption alone, and this economy has further choices"
    return why_unsupported(economy)

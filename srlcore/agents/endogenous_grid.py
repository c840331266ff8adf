"""One backward step of Carroll's endogenous-grid method, for any economy."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.base import Decision
from srlcore.agents.budget import as_actions, borrowing_limit, choose, gross_return, marginal_utility
from srlcore.economies.base import Economy
from srlcore.economies.conditions import planned_choices
from srlcore.numerics.grids import extrapolate
from srlcore.numerics.values import Values

# Multiples of the marginal utility at which the limit starts to bind: they trace the constrained households.
CONSTRAINED = np.geomspace(1e3, 1.0, 400)[:-1]
WINDFALL = 1e-6


def decide(economy: Economy, later: Array, x: Values, held: Array | None = None) -> Decision:
    """The best choices at `x`, given next period's marginal value of wealth, expected and discounted.

    `held` is the wealth (1, any) of those who choose, if not the grid's.
    """
    held = economy.cell_states()[0] if held is None else held
    actions = as_actions(economy, _best_plans(economy, later, x, held), x, held)
    choice = choose(economy, actions, x, held=held)
    held_wealth = jnp.broadcast_to(held, choice.c.shape)
    return Decision(actions, choice, marginal_utility(economy, choice) * gross_return(economy, held_wealth, choice, x))


def windfall_mpc(economy: Economy, later: Array, x: Values, held: Array) -> Array:
    """The share of a small windfall that the best choices spend on consumption."""

    def consumption(windfall: float) -> Array:
        plans = _best_plans(economy, later, x, held, windfall)
        slack = choose(economy, as_actions(economy, plans, x, held), x, held=held).slack
        return plans[0] + jnp.minimum(slack + windfall, 0.0)

    return (consumption(WINDFALL) - consumption(0.0)) / WINDFALL


def worth_of_saving(economy: Economy, later: Array) -> Array:
    """`later`, but where wealth will surely be worth nothing, so little that all would consume more than they have."""
    more_than_anyone_has = 10 * (economy.grid.high - economy.grid.low)
    return jnp.where(later == 0, more_than_anyone_has**-economy.sigma, later)


def _best_plans(economy: Economy, later: Array, x: Values, held: Array, windfall: float = 0.0) -> Array:
    wealth, income = economy.cell_states()
    price, own = economy.asset_price(x), economy.with_own_states(x)
    value_of_saving = worth_of_saving(economy, later) / price
    multipliers, savings = value_of_saving, wealth
    if len(economy.choices) > 1:
        if "borrowing_limit_at" in economy.optional_methods:  # other choices depend on where the limit binds
            savings = jnp.maximum(wealth, borrowing_limit(economy, x))
            value_of_saving = economy.grid.interpolate(value_of_saving, jnp.broadcast_to(savings, economy.cells))
        # Where saving is worthless, the constrained are everyone, so the multiples must span all consumption.
        usual = jnp.asarray(CONSTRAINED[None, :])
        multiples = jnp.where(later[:, :1] == 0, usual ** (1.5 * economy.sigma), usual)
        multipliers = jnp.concatenate([value_of_saving[:, :1] * multiples, value_of_saving], axis=1)
        savings = jnp.pad(savings, ((0, 0), (CONSTRAINED.size, 0)), mode="edge")
    planned = planned_choices(economy, multipliers, x)

    # Resources are a term in wealth plus a term in choices, so plans can be matched to nodes by the first alone.
    reference = Values({name: plan[:, :1] for name, plan in planned.items()})
    at_limit = economy.resources(wealth[:, :1], income, reference, own)
    needed = planned.c + price * savings - economy.resources(wealth[:, :1], income, planned, own)
    available = economy.resources(held, income, reference, own) - at_limit + windfall

    def read(plan: Array) -> Array:
        return jax.vmap(extrapolate)(available, needed, plan)

    wanted = planned_choices(economy, value_of_saving[:, :1], x).c
    return jnp.stack([jnp.maximum(read(planned.c), wanted), *(read(planned[name]) for name in economy.choices[1:])])

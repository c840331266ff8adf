"""One period without aggregate risk, in two halves: households and firms look back from the future, then move on.

A period's unknowns are those of the markets, then the aggregate states, then the firms' action.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import (
    aggregates,
    excess_demand,
    firm_conditions,
    firm_curvature,
    next_stocks,
    period_outcomes,
)
from srlcore.equilibrium.stationary import firm_marginal_value
from srlcore.numerics.values import Values


class Outlook(NamedTuple):
    """Marginal values on entering a period."""

    households: Array
    firm: Array


class PlannedPeriod(NamedTuple):
    x: Values
    choice: Values
    firm_gap: Array  # from its best action; empty without firms


class Holdings(NamedTuple):
    """On entering a period."""

    mass: Any
    stocks: Any


def unknown_names(economy: Economy) -> list[str]:
    return [*economy.markets(), *economy.aggregate_state_guesses(), *filter(None, [economy.firm_action])]


def aggregates_at(economy: Economy, unknowns: Array) -> Values:
    known = {name: jnp.asarray(chain.median) for name, chain in economy.shock_chains.items()}
    known.update(zip(economy.aggregate_state_guesses(), unknowns[len(economy.markets()) :], strict=False))
    return aggregates(economy, known, unknowns, lambda _: unknowns[-1])


def stationary_outlook(economy: Economy, marginal_value: Array, unknowns: Array) -> Outlook:
    firm = firm_marginal_value(economy, aggregates_at(economy, unknowns)) if economy.firm_action else jnp.zeros(())
    return Outlook(marginal_value, firm)


def look_back(
    economy: Economy, later: Outlook, unknowns: Array, held: Array | None = None
) -> tuple[Outlook, PlannedPeriod]:
    """`held` is households' wealth (1, any), if not the grid's."""
    x, firm, gap = aggregates_at(economy, unknowns), later.firm, jnp.zeros(0)
    agents = agents_of(economy)
    decision = agents.decide(agents.expected(later.households), x, held)
    if economy.firm_action:
        firm, gain = firm_conditions(economy, x, later.firm)
        gap = (gain / firm_curvature(economy, x))[None]
    return Outlook(decision.marginal_value, firm), PlannedPeriod(x, decision.choice, gap)


def move_on(economy: Economy, now: Holdings, plan: PlannedPeriod, held: Array | None = None) -> tuple[Holdings, Array]:
    """Next period's holdings, and this period's residual for each unknown."""
    x, choice, firm_gap = plan
    stocks = jnp.array([x[name] for name in economy.aggregate_state_guesses()], float)
    residuals = jnp.concatenate([excess_demand(economy, choice, now.mass, x, held), stocks - now.stocks, firm_gap])
    return Holdings(agents_of(economy).lottery(choice).push(now.mass), next_stocks(economy, x)), residuals


def outcomes(economy: Economy, mass: Array, plan: PlannedPeriod, held: Array | None = None) -> Values:
    """Every aggregate that a simulation has."""
    wealth = economy.cell_states()[0] if held is None else held
    x = Values(plan.x, mean_wealth=jnp.sum(mass * wealth))
    return Values(x, **period_outcomes(economy, plan.choice, mass, x, held))

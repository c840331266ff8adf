"""One period without aggregate risk, in two halves: households and firms look back from the future, then move on.

A period's unknowns are those of the markets, then the aggregate states, the firms' action and the expectations.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import (
    excess_demand,
    expectation_gaps,
    firm_conditions,
    firm_curvature,
    next_stocks,
    period_outcomes,
    with_implied,
)
from srlcore.equilibrium.stationary import firm_marginal_value
from srlcore.numerics.values import Values


class Outlook(NamedTuple):
    """What the period before needs to know of this one."""

    households: Array  # their marginal values
    firm: Array
    unknowns: Array


class PlannedPeriod(NamedTuple):
    x: Values
    choice: Values
    gaps: Array  # of the firms from their best action, and of the expectations from what follows


class Holdings(NamedTuple):
    """On entering a period."""

    mass: Any
    stocks: Any


def aggregates_at(economy: Economy, unknowns: Array) -> Values:
    levels = {name: jnp.asarray(level) for name, level in economy.resting_shocks.items()}
    return with_implied(economy, {**levels, **dict(zip(economy.guesses(), unknowns, strict=True))})


def stationary_outlook(economy: Economy, marginal_value: Array, unknowns: Array) -> Outlook:
    firm = firm_marginal_value(economy, aggregates_at(economy, unknowns)) if economy.firm_action else jnp.zeros(())
    return Outlook(marginal_value, firm, unknowns)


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
    gaps = jnp.concatenate([gap, expectation_gaps(economy, x, aggregates_at(economy, later.unknowns))])
    return Outlook(decision.marginal_value, firm, unknowns), PlannedPeriod(x, decision.choice, gaps)


def move_on(economy: Economy, now: Holdings, plan: PlannedPeriod, held: Array | None = None) -> tuple[Holdings, Array]:
    """Next period's holdings, and this period's residual for each unknown."""
    x, choice, gaps = plan
    stocks = jnp.array([x[name] for name in economy.aggregate_state_guesses()], float)
    residuals = jnp.concatenate([excess_demand(economy, choice, now.mass, x, held), stocks - now.stocks, gaps])
    return Holdings(agents_of(economy).lottery(choice).push(now.mass), next_stocks(economy, x)), residuals


def outcomes(economy: Economy, mass: Array, plan: PlannedPeriod, held: Array | None = None) -> Values:
    """Every aggregate that a simulation has."""
    wealth = economy.cell_states()[0] if held is None else held
    x = Values(plan.x, mean_wealth=jnp.sum(mass * wealth))
    return Values(x, **period_outcomes(economy, plan.choice, mass, x, held))

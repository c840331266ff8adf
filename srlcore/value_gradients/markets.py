"""One period of the two-sector economy of the paper's appendix: firms' prices, and the markets that they clear.

Output of either sector that is not consumed becomes capital one for one (equations 17 and 18), so both goods cost
one. Given the rental of capital, firms' first-order conditions fix wages and capital per hour, and at those they hire
all the hours on offer. That leaves one unknown, the rental, for the capital market. Goods clear by Walras's law.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.value_gradients.household import Plan, plan_for
from srlcore.value_gradients.problem import GOODS, Conditions, Household, Numbers, Problem
from srlcore.value_gradients.search import LEAST_SLOPE, MAX_STEPS, Search, advance, start_search
from srlcore.value_gradients.values import Networks

SIGNALS = 3  # a household's own wage, the other sector's, and the rental
LAST_MOVE = 1e-3  # Newton's error after a step is about the square of the step
LARGEST_MOVE = 0.3


class Society(NamedTuple):
    """All that is fixed: preferences, people and technology."""

    problem: Problem
    households: Household
    employer: Numbers  # [household, sector], one-hot
    alpha: float  # the labour share
    delta: float
    endowment: float  # each sector's capital that no household owns
    typical_rental: float
    observes: bool  # whether forecasts may depend on today's prices


class Situation(NamedTuple):
    """The start of a period in one history."""

    remaining: Numbers
    productivity: Numbers  # [sector]
    transfer: Numbers  # the bequests that each of the living receives
    assets: Numbers  # [household], as are the rest
    health: Numbers
    alive: Numbers
    hazard: Numbers


class Period(NamedTuple):
    """A period whose markets have been cleared. Conditions and plans are [household]."""

    conditions: Conditions
    plans: Plan
    clearing_error: Array  # the excess demand for capital, relative to its supply


def _capital_per_hour(society: Society, start: Situation, log_rental: Array) -> Array:
    """By sector."""
    return jnp.exp((jnp.log((1 - society.alpha) * start.productivity) - log_rental) / society.alpha)


def _conditions(society: Society, start: Situation, log_rental: Array) -> Conditions:
    rental, each = jnp.exp(log_rental), jnp.ones(len(start.assets))
    wages = society.alpha / (1 - society.alpha) * rental * _capital_per_hour(society, start, log_rental)
    own, other = society.employer @ wages, society.employer @ wages[::-1]
    typical_wage = society.problem.typical_wage
    relative = jnp.stack([own / typical_wage, other / typical_wage, each * rental / society.typical_rental], axis=1)
    return Conditions(
        remaining=each * start.remaining,
        wage=own,
        rate=each * (rental - society.delta),
        transfer=each * start.transfer,
        hazard=start.hazard,
        signals=society.observes * jnp.log(relative),
    )


def clear_markets(networks: Networks, society: Society, start: Situation) -> Period:
    """Newton's method on the rental and everyone's savings at once.

    A household's savings enter only its own budget, so they are eliminated from each step. Two directional
    derivatives of the networks then suffice, however many households there are.
    """
    count, wage = len(start.assets), society.problem.typical_wage
    supply = GOODS * society.endowment + jnp.mean(start.alive * (start.assets + start.transfer))

    def capital_demand(hours: Array, log_rental: Array) -> Array:
        """What each household's hours call for, as a share of the supply."""
        per_hour = society.employer @ _capital_per_hour(society, start, log_rental)
        return start.alive * hours * per_hour / (count * supply)

    def respond(savings: Array, log_rental: Array) -> tuple[tuple[Array, Array], Period]:
        now = _conditions(society, start, log_rental)
        plan_all = jax.vmap(plan_for, in_axes=(None, None, 0, 0, 0, 0, 0))
        plans = plan_all(networks, society.problem, society.households, now, start.assets, start.health, savings)
        demand = capital_demand(plans.hours, log_rental)
        return (savings - plans.savings, demand), Period(now, plans, jnp.abs(demand.sum() - 1))

    def step(state: tuple[Search, Array, Array, Array]) -> tuple[Search, Array, Array, Array]:
        search, log_rental, _, steps = state
        (gap, demand), derivative, _ = jax.linearize(respond, search.savings, log_rental, has_aux=True)
        directions = jnp.eye(2)
        gap_slopes, demand_slopes = jax.vmap(derivative)(directions[:, :1] * jnp.ones((1, count)), directions[:, 1])
        own_slope = jnp.maximum(gap_slopes[0], LEAST_SLOPE)
        own_move, move_by_rental = -gap / own_slope, -gap_slopes[1] / own_slope
        excess = jnp.sum(demand + own_move * demand_slopes[0]) - 1
        slope = jnp.sum(demand_slopes[1] + move_by_rental * demand_slopes[0])
        rental_move = jnp.clip(-excess / slope, -LARGEST_MOVE, LARGEST_MOVE)
        savings_move = start.alive * (own_move + rental_move * move_by_rental)
        size = jnp.maximum(jnp.abs(rental_move), jnp.abs(savings_move).max() / (2 * wage))
        return advance(search, savings_move, wage), log_rental + rental_move, size, steps + 1

    # The first trial is the rental that would clear the market if everyone spent just their wages.
    demand_at_one = capital_demand(jnp.sqrt(GOODS / society.households.theta), jnp.zeros(())).sum()
    guess = start_search(start.assets + start.transfer, start.remaining, wage), society.alpha * jnp.log(demand_at_one)
    search, log_rental, _, _ = jax.lax.while_loop(
        lambda state: (state[2] > LAST_MOVE) & (state[3] < MAX_STEPS), step, (*guess, jnp.ones(()), jnp.asarray(0))
    )
    return respond(search.savings, log_rental)[1]

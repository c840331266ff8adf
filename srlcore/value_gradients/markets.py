"""One period of the two-sector economy of the paper's appendix: firms' prices, and the markets that they clear.

Given the rental of capital and the goods' prices, firms' first-order conditions fix wages and capital per hour, and
at those they hire all the hours on offer. The first good costs one, and the rental clears the capital market.

Output that is not consumed becomes capital one for one (equation 18). That agrees with households' budgets only if
(p - 1)(Y - C) = 0 for the second good. So either it costs one as well, or its price is a second unknown that clears
its own market, and capital is made of the first good alone. Either way Walras's law clears what is left.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.value_gradients.household import Plan, plan_for
from srlcore.value_gradients.no_ponzi import savings_scale
from srlcore.value_gradients.problem import GOODS, Conditions, Household, Numbers, Problem
from srlcore.value_gradients.search import LEAST_SLOPE, MAX_STEPS, Search, advance, start_search
from srlcore.value_gradients.values import Networks

SIGNALS = 3  # a number for each sector, and the rental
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
    observes: bool | None  # whether forecasts may depend on today's prices. None is a False that compiles as such
    price_range: float | None = None  # of the second good's log price, on each side of zero; with None it costs one


class Situation(NamedTuple):
    """The start of a period in one history."""

    remaining: Numbers
    productivity: Numbers  # [sector]
    transfer: Numbers  # the bequests that each of the living receives
    assets: Numbers  # [household], as are the rest
    health: Numbers
    alive: Numbers
    hazard: Numbers
    likely_price: Numbers = 1.0  # of the second good at equal productivities. The search starts from it


class Period(NamedTuple):
    """A period whose markets have been cleared. Conditions and plans are [household]."""

    conditions: Conditions
    plans: Plan
    clearing_error: Array  # the largest excess demand, relative to supply


def _goods_prices(unknowns: Array) -> Array:
    """`unknowns` are the logarithms of the rental and, if it clears a market, of the second good's price."""
    return jnp.exp(jnp.zeros(GOODS).at[1 : len(unknowns)].set(unknowns[1:]))


def _capital_per_hour(society: Society, start: Situation, unknowns: Array) -> Array:
    """By sector."""
    revenue = _goods_prices(unknowns) * start.productivity
    return jnp.exp((jnp.log((1 - society.alpha) * revenue) - unknowns[0]) / society.alpha)


def _conditions(society: Society, start: Situation, unknowns: Array) -> Conditions:
    rental, each = jnp.exp(unknowns[0]), jnp.ones(len(start.assets))
    wages = society.alpha / (1 - society.alpha) * rental * _capital_per_hour(society, start, unknowns)
    own, other = society.employer @ wages, society.employer @ wages[::-1]
    if society.price_range is not None:
        # Prices reveal productivity. A forecast from the second sector's wage itself would fulfil itself: expecting
        # less, households buy less of its good, which lowers that wage as much again.
        news = jnp.outer(each, start.productivity)
    else:
        news = jnp.column_stack([own, other]) / society.problem.typical_wage
    relative = jnp.column_stack([news, each * rental / society.typical_rental])
    return Conditions(
        remaining=each * start.remaining,
        wage=own,
        rate=each * (rental - society.delta),
        transfer=each * start.transfer,
        prices=jnp.outer(each, _goods_prices(unknowns)),
        hazard=start.hazard,
        signals=jnp.zeros(relative.shape) if society.observes is None else society.observes * jnp.log(relative),
    )


def _within_range(bound: float, unknowns: Array, move: Array, slopes: Array, excess: Array) -> Array:
    """Where the good's price would leave its range it stops at the edge, and the rental clears its market alone."""
    price_move = jnp.clip(unknowns[1] + move[1], -bound, bound) - unknowns[1]
    rental_move = jnp.clip(-(excess[0] + slopes[1, 0] * price_move) / slopes[0, 0], -LARGEST_MOVE, LARGEST_MOVE)
    return jnp.where(jnp.abs(unknowns[1] + move[1]) > bound, jnp.stack([rental_move, price_move]), move)


def clear_markets(networks: Networks, society: Society, start: Situation) -> Period:
    """Newton's method on the prices and everyone's savings at once.

    A household's savings enter only its own budget, so they are eliminated from each step. One directional derivative
    of the networks for all savings and one for each price then suffice, however many households there are.
    """
    count, markets = len(start.assets), 1 if society.price_range is None else 2
    capital = GOODS * society.endowment + jnp.mean(start.alive * (start.assets + start.transfer))
    scale = savings_scale(society.problem, start.remaining)

    def capital_demand(hours: Array, unknowns: Array) -> Array:
        """What each household's hours call for, as a share of the supply."""
        per_hour = society.employer @ _capital_per_hour(society, start, unknowns)
        return start.alive * hours * per_hour / (count * capital)

    def respond(savings: Array, unknowns: Array) -> tuple[tuple[Array, Array], Period]:
        """Each household's miss of its trial savings, and its part [market, household] in excess demand."""
        now = _conditions(society, start, unknowns)
        plan_all = jax.vmap(plan_for, in_axes=(None, None, 0, 0, 0, 0, 0))
        plans = plan_all(networks, society.problem, society.households, now, start.assets, start.health, savings)
        excess = [capital_demand(plans.hours, unknowns) - 1 / count]
        if markets > 1:
            # In money: wages are the share alpha of the sector's revenue.
            made = start.alive * society.employer[:, 1] * now.wage * plans.hours / society.alpha
            bought = start.alive * now.prices[:, 1] * plans.consumption[:, 1]
            excess.append((bought - made) / jax.lax.stop_gradient(made.sum()))
        parts = jnp.stack(excess)
        return (savings - plans.savings, parts), Period(now, plans, jnp.abs(parts.sum(axis=1)).max())

    def step(state: tuple[Search, Array, Array, Array]) -> tuple[Search, Array, Array, Array]:
        search, unknowns, _, steps = state
        # Taken apart, so that the derivatives in prices skip the networks where those do not see prices.
        (gap, parts), (gap_by_savings, parts_by_savings) = jax.jvp(
            lambda savings: respond(savings, unknowns)[0], (search.savings,), (jnp.ones(count),)
        )
        gap_by_price, parts_by_price = jax.vmap(
            lambda direction: jax.jvp(lambda trial: respond(search.savings, trial)[0], (unknowns,), (direction,))[1]
        )(jnp.eye(markets))
        own_slope = jnp.maximum(gap_by_savings, LEAST_SLOPE)
        own_move, move_by_price = -gap / own_slope, -gap_by_price / own_slope[None]
        excess = jnp.sum(parts + own_move[None] * parts_by_savings, axis=1)
        slopes = jnp.sum(parts_by_price + move_by_price[:, None] * parts_by_savings[None], axis=2)  # [price, market]
        price_move = -jnp.linalg.solve(slopes.T, excess)
        price_move /= jnp.maximum(jnp.abs(price_move).max() / LARGEST_MOVE, 1.0)
        if society.price_range is not None:
            price_move = _within_range(society.price_range, unknowns, price_move, slopes, excess)
        savings_move = start.alive * (own_move + price_move @ move_by_price)
        size = jnp.maximum(jnp.abs(price_move).max(), jnp.abs(savings_move).max() / (2 * scale))
        return advance(search, savings_move, scale), unknowns + price_move, size, steps + 1

    # In the first trial the price offsets the gap in productivity, and the rental would clear the capital market if
    # everyone spent just their wages.
    trial = jnp.array([0.0, jnp.log(start.likely_price * start.productivity[0] / start.productivity[1])])[:markets]
    demand_at_one = capital_demand(jnp.sqrt(GOODS / society.households.theta), trial).sum()
    trial = trial.at[0].set(society.alpha * jnp.log(demand_at_one))
    search = start_search(start.assets + start.transfer, start.remaining, society.problem.typical_wage)
    search, unknowns, _, _ = jax.lax.while_loop(
        lambda state: (state[2] > LAST_MOVE) & (state[3] < MAX_STEPS),
        step,
        (search, trial, jnp.ones(()), jnp.asarray(0)),
    )
    return respond(search.savings, unknowns)[1]

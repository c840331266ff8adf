"""A household's choices, from its first-order conditions (the paper's equations 10 and 11).

With m = beta E D(k'):   theta n = w m   and   1 / c_i = p_i m - beta sum_h' U_h'(k') dP(h') / dc_i.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.value_gradients.compiling import jit_quickly
from srlcore.value_gradients.no_ponzi import savings_scale
from srlcore.value_gradients.problem import GOODS, Conditions, Household, Numbers, Problem, spend_everything, utility
from srlcore.value_gradients.search import LEAST_SLOPE, MAX_STEPS, Search, advance, start_search
from srlcore.value_gradients.values import Networks, describe, log_marginals, values

LAST_GAP = 0.02  # in wages; the Newton step that follows leaves about its square
RISK_PASSES = 2  # consumption and infection risk depend on each other weakly: each pass gains a digit or more


class Plan(NamedTuple):
    consumption: Numbers  # [good]
    hours: Numbers
    savings: Numbers
    utility: Numbers
    multiplier: Numbers  # the marginal utility of money
    chances: Numbers  # [next health]; what they lack of one is death
    values: Numbers  # [next health]: U at the trial savings
    marginals: Numbers  # [next health]: D at the trial savings
    trial_savings: Numbers


def must_settle(problem: Problem, now: Conditions) -> Array:
    """Whether the household spends everything, whatever the networks say."""
    return (now.remaining == 0) & (problem.instant is None)


def outlook(
    networks: Networks, problem: Problem, household: Household, now: Conditions, savings: Array
) -> tuple[Array, Array]:
    """U and D, by next period's health."""
    state = describe(problem, household, now, savings)
    return jnp.where(must_settle(problem, now), 0.0, values(networks, state)), jnp.exp(log_marginals(networks, state))


def plan_for(
    networks: Networks,
    problem: Problem,
    household: Household,
    now: Conditions,
    assets: Array,
    health: Array,
    trial_savings: Array,
) -> Plan:
    """The choices that U and D at `trial_savings` imply. They are optimal if they leave just those savings."""
    settles = must_settle(problem, now)
    future_values, marginals = outlook(networks, problem, household, now, trial_savings)
    cash = (1 + now.rate) * (assets + now.transfer)
    last_multiplier = jnp.exp(spend_everything(cash, now.wage, household.theta))

    def spend(chances: Array, caution: Array) -> tuple[Array, Array]:
        multiplier = jnp.where(settles, last_multiplier, problem.beta * jnp.sum(chances * marginals))
        return multiplier, 1 / (now.prices * multiplier + caution)

    chances = household.transition[health]
    if chances.size == 1:  # nothing to be cautious about, so U stays out of the search for savings
        multiplier, consumption = spend(chances, jnp.zeros(GOODS))
    else:
        without_risk, exposure = chances, problem.exposure[health]
        caution = problem.beta * now.hazard * jnp.maximum(-jnp.sum(exposure * future_values), 0.0)
        multiplier, consumption = spend(chances, caution)
        for _ in range(RISK_PASSES):
            chances = without_risk + exposure * jnp.minimum(jnp.sum(now.hazard * consumption), 1.0)
            multiplier, consumption = spend(chances, caution)

    hours = now.wage * multiplier / household.theta
    savings = cash + now.wage * hours - jnp.sum(now.prices * consumption)
    flow = utility(consumption, hours, household.theta)
    return Plan(consumption, hours, savings, flow, multiplier, chances, future_values, marginals, trial_savings)


def reappraise(networks: Networks, problem: Problem, household: Household, now: Conditions, plan: Plan) -> Plan:
    """The same choices, with their consequences valued by other networks than those that made them."""
    future_values, marginals = outlook(networks, problem, household, now, plan.trial_savings)
    multiplier = jnp.where(must_settle(problem, now), plan.multiplier, problem.beta * jnp.sum(plan.chances * marginals))
    return plan._replace(multiplier=multiplier, values=future_values, marginals=marginals)


def decide(
    networks: Networks, problem: Problem, household: Household, now: Conditions, assets: Array, health: Array
) -> Plan:
    """The optimal plan at given prices."""

    plan, wage = partial(plan_for, networks, problem, household, now, assets, health), problem.typical_wage

    def step(state: tuple[Search, Array, Array]) -> tuple[Search, Array, Array]:
        search, _, steps = state
        gap, slope = jax.jvp(lambda trial: trial - plan(trial).savings, (search.savings,), (jnp.ones(()),))
        move = -gap / jnp.maximum(slope, LEAST_SLOPE)
        return advance(search, move, savings_scale(problem, now.remaining)), jnp.abs(gap) / wage, steps + 1

    start = start_search(assets, now.remaining, wage), jnp.ones(()), jnp.asarray(0)
    search, _, _ = jax.lax.while_loop(lambda state: (state[1] > LAST_GAP) & (state[2] < MAX_STEPS), step, start)
    return plan(search.savings)


@jit_quickly
def live(networks: Networks, problem: Problem, households: Household, lives: Conditions) -> Plan:
    """Plans [household, period] along given conditions, for households whose health does not change."""

    def one_life(household: Household, life: Conditions) -> Plan:
        def period(assets: Array, now: Conditions) -> tuple[Array, Plan]:
            plan = decide(networks, problem, household, now, assets, household.initial_health)
            return plan.savings, plan

        return jax.lax.scan(period, household.initial_assets, life)[1]

    return jax.vmap(one_life)(households, lives)

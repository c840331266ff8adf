"""The reward that teaches households to end with neither debts nor assets. The paper adds one and gives no formula.

Ours is the utility of settling the final holding k in an instant after the last period, at the typical wage w. It is
zero at k = 0, falls like -theta k^2 / (2 w^2 instant) with debt, and pays next to nothing for assets.
"""

import jax.numpy as jnp
from jax import Array

from srlcore.value_gradients.problem import Numbers, Problem, spend_everything, utility_at

INSTANT = 0.01  # in periods. A household that has learnt the reward ends with this share of a period's dissaving


def final_reward(problem: Problem, theta: Array, savings: Array) -> tuple[Array, Array]:
    """The reward and its derivative."""
    instant, wage = problem.instant, problem.typical_wage
    assert instant is not None
    marginal, at_zero = (jnp.exp(spend_everything(cash, wage, theta)) for cash in (savings / instant, jnp.zeros(())))
    return instant * (utility_at(marginal, wage, theta) - utility_at(at_zero, wage, theta)), marginal


def time_left(problem: Problem, remaining: Numbers) -> Numbers:
    """The periods over which savings will be spent, counting the instant."""
    return remaining if problem.instant is None else jnp.maximum(remaining, problem.instant)


def savings_scale(problem: Problem, remaining: Numbers) -> Numbers:
    """A change in savings that moves D noticeably. It is far smaller where D is the reward's derivative."""
    if problem.instant is None:
        return problem.typical_wage
    return problem.typical_wage * jnp.clip(remaining, problem.instant, 1.0)

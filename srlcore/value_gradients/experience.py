"""Training targets for U and D, from a household that lives one life and is now and then knocked off its path."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.value_gradients.compiling import jit_quickly
from srlcore.value_gradients.household import Plan, decide, reappraise
from srlcore.value_gradients.no_ponzi import final_reward, time_left
from srlcore.value_gradients.problem import Conditions, Household, Numbers, Problem, select
from srlcore.value_gradients.values import Description, Networks, describe, log_marginals, value_scale, values

LARGEST_PUSH = 0.4
HEALTH_JUMP = 0.25  # the share of perturbations that also impose a health state
TARGET_CLIP = 2.0  # the farthest that a clipped target may lie from the estimate, in the units of the loss


class Experience(NamedTuple):
    state: Description
    health: Array
    value: Array
    log_marginal: Array
    surprise: Array  # the error in log D when it was recorded


class Luck(NamedTuple):
    """The random numbers of one life, [period] each."""

    cut: Numbers  # the target of this period's choice looks no further: true once every n periods
    push: Numbers  # added to savings, in units of spending times the root of the periods left; zero except at cuts
    health: Numbers  # the health state imposed at a cut, or -1
    uniform: Numbers  # picks the next health state otherwise


def draw_luck(rng: np.random.Generator, shape: tuple[int, int], health_states: int, lookahead: int) -> Luck:
    """As in the paper, n / (n + 1) of the lives are perturbed every n periods and the rest keep to their path."""
    lives, periods = shape
    cut = (np.arange(periods) + rng.integers(lookahead, size=(lives, 1))) % lookahead == 0
    perturbed = cut & (rng.random((lives, 1)) < lookahead / (lookahead + 1))
    push = np.where(perturbed, rng.uniform(-LARGEST_PUSH, LARGEST_PUSH, shape), 0.0)
    imposed = perturbed & (rng.random(shape) < HEALTH_JUMP)
    health = np.where(imposed, rng.integers(health_states, size=shape), -1).astype(np.int32)
    return Luck(cut, push, health, rng.random(shape))


def explore(
    networks: Networks, judges: Networks | None, problem: Problem, household: Household, life: Conditions, luck: Luck
) -> Experience:
    """One experience for each period whose savings have a value, with a target that looks up to n periods ahead.

    The life follows one surviving health state. The others enter through the networks with their exact
    probabilities (a tree backup), so rare deaths add no noise.

    Given `judges`, this is Double DQN: `networks` choose, `judges` value the choices, and U's targets are clipped too.
    """

    def forward(state: tuple[Array, Array], inputs: tuple[Conditions, Luck]) -> tuple[tuple[Array, Array], tuple]:
        now, draw = inputs
        plan = decide(networks, problem, household, now, *state)
        spending = jnp.sum(now.prices * plan.consumption)
        savings = plan.savings + draw.push * spending * jnp.sqrt(time_left(problem, now.remaining))
        cumulative = jnp.cumsum(plan.chances)
        drawn = jnp.sum(draw.uniform * cumulative[-1] > cumulative[:-1], dtype=jnp.int32)
        health = jnp.where(draw.health < 0, drawn, draw.health)
        return (savings, health), (plan, savings, health)

    def backward(later: tuple[Array, Array], inputs: tuple[Plan, Conditions, Array, Array]) -> tuple[tuple, tuple]:
        plan, now, health, cut = inputs
        followed = jnp.where(cut | (now.remaining == 0), 0.0, plan.chances[health])
        expected = jnp.sum(plan.chances * plan.values) + (1 - jnp.sum(plan.chances)) * problem.death_utility
        value = plan.utility + problem.beta * (expected + followed * (later[0] - plan.values[health]))
        marginal = (1 + now.rate) * (plan.multiplier + problem.beta * followed * (later[1] - plan.marginals[health]))
        return (value, marginal), (value, marginal)

    start = (household.initial_assets, household.initial_health)
    plans, savings, health = jax.lax.scan(forward, start, (life, luck))[1]
    if judges is not None:
        plans = jax.vmap(partial(reappraise, judges, problem, household))(life, plans)
    nothing = (jnp.zeros(()), jnp.zeros(()))
    value, marginal = jax.lax.scan(backward, nothing, (plans, life, health, luck.cut), reverse=True)[1]

    def record(now: Conditions, saved: Array, next_health: Array, next_value: Array, slope: Array) -> Experience:
        state = describe(problem, household, now, saved)
        estimate = log_marginals(networks, state)[next_health]
        error = jnp.clip(jnp.log(jnp.maximum(slope, 1e-30)) - estimate, -TARGET_CLIP, TARGET_CLIP)
        if judges is not None:
            centre, reach = values(networks, state)[next_health], TARGET_CLIP * value_scale(state, next_health)
            next_value = jnp.clip(next_value, centre - reach, centre + reach)
        return Experience(state, next_health, next_value, estimate + error, jnp.abs(error))

    if problem.instant is None:
        return jax.vmap(record)(select(life, slice(-1)), savings[:-1], health[:-1], value[1:], marginal[1:])
    reward, slope = final_reward(problem, household.theta, savings[-1])
    return jax.vmap(record)(life, savings, health, jnp.append(value[1:], reward), jnp.append(marginal[1:], slope))


@jit_quickly
def gather(
    networks: Networks, judges: Networks | None, problem: Problem, households: Household, lives: Conditions, luck: Luck
) -> Experience:
    """The experiences of many lives, along one axis."""
    experiences = jax.vmap(partial(explore, networks, judges, problem))(households, lives, luck)
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), experiences)

"""The two networks: U, next period's expected value of savings, and D, its derivative, in each health state.

Both give corrections to a rule of thumb: spread the savings evenly and expect the typical wage for ever. That puts
their outputs on one scale at every date, and keeps D falling in savings outside the range that it was trained on.
In general equilibrium the rule for D can instead expect the prices of `foresight`.
The rule knows nothing of the no-Ponzi reward: in the last period it saves as if there were one more.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.networks import Layers, apply_mlp, init_mlp
from srlcore.value_gradients.problem import Conditions, Household, Problem, spend_everything, utility_at

OWN_FEATURES = 3  # those that `describe` puts before the traits and signals
FINAL_FEATURES = 2  # and those that it adds where the no-Ponzi condition is learnt


class Networks(NamedTuple):
    value: Layers | None  # with None, U is the rule of thumb's
    marginal: Layers


class Description(NamedTuple):
    """A household at the end of a period, as the networks see it."""

    features: Array
    rough_value: Array
    rough_log_marginal: Array
    lifetime: Array  # discounted periods still to come
    stake: Array


def init_networks(rng: np.random.Generator, problem: Problem, inputs: int, width: int, depth: int) -> Networks:
    """Corrections that start near zero."""
    features = OWN_FEATURES + (0 if problem.instant is None else FINAL_FEATURES) + inputs
    sizes = [features, *[width] * depth, len(problem.exposure)]
    return Networks(init_mlp(rng, sizes, 0.01), init_mlp(rng, sizes, 0.01))


def describe(problem: Problem, household: Household, now: Conditions, savings: Array) -> Description:
    periods = jnp.maximum(now.remaining, 1.0)
    log_marginal = spend_everything(savings / periods, problem.typical_wage, household.theta)
    flow = utility_at(jnp.exp(log_marginal), problem.typical_wage, household.theta)
    lifetime = (1 - problem.beta**periods) / (1 - problem.beta)
    wealth = jnp.arcsinh(2 * savings / (periods * problem.typical_wage))
    own = jnp.stack([periods / 10 - 1, 2 / periods - 1, wealth])
    if problem.equivalent_wages is not None:
        wage = jnp.asarray(problem.equivalent_wages)[jnp.round(now.remaining).astype(int)]
        log_marginal = spend_everything(savings / lifetime, wage, household.theta)
    stake = household.stake
    if problem.instant is not None:
        stake = jnp.where(now.remaining == 0, 0.0, stake)  # The reward is the same in sickness and in health.
        final = jnp.stack([jnp.ones(()), jnp.arcsinh(savings / (problem.instant * problem.typical_wage))])
        own = jnp.concatenate([own, jnp.where(now.remaining == 0, final, 0.0)])
    features = jnp.concatenate([own, household.traits, now.signals])
    return Description(features, lifetime * flow, log_marginal, lifetime, stake)


def _safe_and_differences(layers: Layers, features: Array) -> tuple[Array, Array]:
    """The output for health state 0, and every state's difference from it, which is what guides caution."""
    outputs = apply_mlp(layers, features, jax.nn.soft_sign)
    return outputs[0], jnp.where(jnp.arange(outputs.size) > 0, outputs, 0.0)


def values(networks: Networks, state: Description) -> Array:
    if networks.value is None:
        return state.rough_value[None]
    safe, differences = _safe_and_differences(networks.value, state.features)
    return state.rough_value + state.lifetime * safe + state.stake * differences


def value_scale(state: Description, health: Array) -> Array:
    """The unit in which errors in U are measured."""
    return state.lifetime + jnp.where(health > 0, state.stake, 0.0)


def log_marginals(networks: Networks, state: Description) -> Array:
    safe, differences = _safe_and_differences(networks.marginal, state.features)
    return state.rough_log_marginal + safe + differences

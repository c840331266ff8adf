"""What an economy tells the learner about its households. Shapes are those of one household in one period.

A household maximises the discounted sum of  sum_i log c_i - theta n^2 / 2  subject to
k' = (1 + r)(k + transfer) + w n - sum_i p_i c_i,  and should end the last period with k' = 0.
"""

from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

GOODS = 2
THETA_RANGE = (0.6, 1.4)  # of the households that share a network in the two economies without firms

Numbers = Any  # a float, a NumPy array or a JAX array
Batch = TypeVar("Batch")


class Problem(NamedTuple):
    """What all households share."""

    beta: float
    typical_wage: float  # sets the scale of the networks' inputs and outputs
    death_utility: float = 0.0
    # [health, next health]: the change in the transition probabilities per unit of infection risk.
    exposure: Numbers = np.zeros((1, 1))
    instant: float | None = None  # see `no_ponzi`. With None the last period spends everything, and needs no reward
    equivalent_wages: Numbers = None  # see `foresight`. With None the rule of thumb expects the typical wage


class Household(NamedTuple):
    """What is fixed for life. Health state 0 must be one that carries no risk."""

    theta: Numbers
    traits: Numbers  # network inputs, each of order one
    initial_assets: Numbers
    initial_health: Numbers
    transition: Numbers  # [health, next health] without infection risk; what a row lacks of one is death
    stake: Numbers  # the scale of the value that is lost in the other health states


class Conditions(NamedTuple):
    """What a household takes as given in a period."""

    remaining: Numbers  # periods after this one
    wage: Numbers
    rate: Numbers
    transfer: Numbers
    prices: Numbers  # [good]
    hazard: Numbers  # [good]: infection risk per unit consumed
    signals: Numbers  # network inputs: all that its forecasts may depend on, apart from the date


def select(batch: Batch, index: Any) -> Batch:
    """Index the leading axes of every array in a tuple."""
    return jax.tree.map(lambda array: array[index], batch)


def immortal_households(theta: np.ndarray, initial_assets: float = 0.0) -> Household:
    """A batch of households with one health state, whose only trait is theta."""
    count, traits = len(theta), 3 * np.log(theta)[:, None]
    assets, health = np.full(count, initial_assets), np.zeros(count, np.int32)
    return Household(theta, traits, assets, health, np.ones((count, 1, 1)), np.zeros(count))


def wage_conditions(wages: np.ndarray, observed: bool = False) -> Conditions:
    """Lives [household, period] in which only the wage moves and savings earn nothing."""
    zeros, hazard = np.zeros(wages.shape), np.zeros((*wages.shape, GOODS))
    signals = 2.0 * observed * np.log(wages)[..., None]
    return Conditions(zeros + countdown(wages.shape[1]), wages, zeros, zeros, np.ones_like(hazard), hazard, signals)


def countdown(periods: int) -> np.ndarray:
    return np.arange(periods - 1.0, -1.0, -1.0)


def log_autoregression(rng: np.random.Generator, rho: float, sd: float, shape: tuple[int, ...]) -> np.ndarray:
    """Levels [history, period, ...] that start at one and whose logarithm has innovations of size `sd`."""
    logs = sd * rng.standard_normal(shape)
    logs[:, 0] = 0.0
    for period in range(1, shape[1]):
        logs[:, period] += rho * logs[:, period - 1]
    return np.exp(logs)


def utility(consumption: Array, hours: Array, theta: Array) -> Array:
    return jnp.sum(jnp.log(consumption), axis=-1) - theta * hours**2 / 2


def utility_at(marginal: Array, wage: Numbers, theta: Array) -> Array:
    """A period's utility when money has this marginal utility and both goods cost one."""
    return utility(jnp.full(GOODS, 1 / marginal), wage * marginal / theta, theta)


def spend_everything(cash: Array, wage: Numbers, theta: Array) -> Array:
    """The log marginal utility of money m at which nothing is saved: cash + wage^2 m / theta = GOODS / m."""
    earnings_without_cash = wage * jnp.sqrt(GOODS / theta)
    return jnp.log(GOODS / earnings_without_cash) - jnp.arcsinh(cash / (2 * earnings_without_cash))

"""Histories of the economy in an epidemic that spreads through shopping."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.value_gradients.compiling import jit_quickly
from srlcore.value_gradients.markets import Period, Situation, Society, clear_markets
from srlcore.value_gradients.problem import GOODS, Numbers, countdown
from srlcore.value_gradients.values import Networks

RECOVERED, SUSCEPTIBLE, INFECTED = range(3)  # the learner wants the state without risk first


class Contact(NamedTuple):
    """How the disease starts and spreads. A unit of a good carries the risk `danger` x `shopping` x share infected."""

    seeded: Numbers  # [period, household]: infected from outside at the start of the period
    danger: Numbers  # [household, good]
    shopping: Numbers  # [period, good]: the mean consumption of the infected, relative to that of all the living


class Histories(NamedTuple):
    """[history, period, household]"""

    periods: Period
    health: Numbers
    alive: Numbers


def exposure() -> np.ndarray:
    """Infection risk moves probability from staying susceptible to being infected."""
    change = np.zeros((3, 3))
    change[SUSCEPTIBLE, [SUSCEPTIBLE, INFECTED]] = -1, 1
    return change


def transitions(recovery_rate: float, death_rates: np.ndarray) -> np.ndarray:
    """[household, health, next health] without infection risk."""
    chances = np.tile(np.eye(3), (len(death_rates), 1, 1))
    chances[:, INFECTED, RECOVERED] = recovery_rate
    chances[:, INFECTED, INFECTED] = 1 - recovery_rate - death_rates
    return chances


def lottery(chances: Array, uniform: Array) -> Array:
    """Systematic sampling: each entry wins with its own chance, and the winners number within one of their mean."""
    crossed = jnp.floor(jnp.cumsum(chances.ravel()) + uniform)
    return (jnp.diff(crossed, prepend=0.0) > 0).reshape(chances.shape) & (chances > 0)


def _next_health(health: Array, alive: Array, chances: Array, uniforms: Array) -> tuple[Array, Array]:
    """Everyone's health in the next period, and who dies before it."""
    ill = alive & (health == INFECTED)
    ending = jnp.where(ill, 1 - chances[..., INFECTED], 0.0)
    catches = lottery(jnp.where(alive & (health == SUSCEPTIBLE), chances[..., INFECTED], 0.0), uniforms[0])
    ends = lottery(ending, uniforms[1])
    dies = lottery(jnp.where(ends, 1 - chances[..., RECOVERED] / ending, 0.0), uniforms[2])
    return jnp.where(catches, INFECTED, jnp.where(ends, RECOVERED, health)), dies


@partial(jit_quickly, static_argnames="histories")
def simulate(networks: Networks, society: Society, contact: Contact, uniforms: Array, histories: int) -> Histories:
    """`uniforms` [period, 3] decide who is infected, whose illness ends, and who of those dies.

    Each history clears its own markets. They share the lotteries and the infected fraction, which brings each close
    to the large population that households assume when they take the epidemic's course as known.
    """

    def period(state: tuple[Array, ...], inputs: tuple[Array, ...]) -> tuple[tuple[Array, ...], Histories]:
        last_price, transfer, assets, health, alive = state
        remaining, seeded, shopping, draws = inputs
        health = jnp.where(seeded[None], INFECTED, health)
        hazard = contact.danger * shopping[None] * jnp.mean(health == INFECTED, where=alive)
        start = Situation(remaining, jnp.ones(GOODS), transfer, assets, health, alive, hazard, last_price)
        by_history = Situation(None, None, 0, 0, 0, 0, None, 0)
        cleared = jax.vmap(clear_markets, in_axes=(None, None, by_history))(networks, society, start)
        next_health, dies = _next_health(health, alive, cleared.plans.chances, draws)
        survives, savings = alive & ~dies, cleared.plans.savings
        bequests = jnp.sum(savings, axis=1, where=dies) / survives.sum(axis=1)
        price = cleared.conditions.prices[:, 0, 1]
        following = price, bequests, jnp.where(survives, savings, 0.0), next_health, survives
        return following, Histories(cleared, health, alive)

    periods, count = contact.seeded.shape
    everyone = society.households.initial_assets, society.households.initial_health, jnp.ones(count, bool)
    start = jnp.ones(histories), jnp.zeros(histories), *(jnp.broadcast_to(own, (histories, count)) for own in everyone)
    inputs = jnp.asarray(countdown(periods)), contact.seeded, contact.shopping, uniforms
    return jax.tree.map(lambda array: array.swapaxes(0, 1), jax.lax.scan(period, start, inputs)[1])


def mean_consumption(histories: Histories, members: np.ndarray) -> np.ndarray:
    """[period, good]; NaN in a period without members."""
    return mean_among(histories.periods.plans.consumption, members[..., None])


def mean_among(quantity: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The mean over histories and households, by period."""
    count = members.sum(axis=(0, 2))
    return (quantity * members).sum(axis=(0, 2), dtype=float) / np.where(count > 0, count, np.nan)


def relative_shopping(histories: Histories) -> np.ndarray:
    """What `Contact.shopping` turned out to be."""
    infected = histories.alive & (histories.health == INFECTED)
    return np.nan_to_num(mean_consumption(histories, infected) / mean_consumption(histories, histories.alive), nan=1.0)

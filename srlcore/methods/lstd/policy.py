"""Expectations as a function of the state, and the period that they lead to.

What is expected is the log of households' marginal values in every cell, and the aggregate expectations. Each is

    the steady state's + linear @ state + risk @ features(state) + carried @ (today's outlook - the steady state's).

The last term takes the aggregate states that today leaves to tomorrow, so a kink in them needs no learning.
The rows of `linear` and `risk` end with a first guess of the `solved_names`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.base import Decision
from srlcore.economies.base import Economy
from srlcore.equilibrium import aggregate_block as block
from srlcore.equilibrium.law_of_motion import Forecasts
from srlcore.equilibrium.period import with_implied
from srlcore.methods.lstd.features import features
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

TOLERANCE = 1e-12  # of the next step, relative to each unknown or to one
ROUNDING = 1e-9  # a step this short that does not help is the last
MAX_PASSES = 40


class Solved(NamedTuple):
    x: Values
    expected: Array  # households' marginal values
    decision: Decision
    state: Array
    error: Array  # the length of the step that is left


class _Search(NamedTuple):
    point: Array
    solved: Solved
    gap: Array
    inverse: Array  # of the slopes there
    correction: Array  # to the steady state's slopes, by Broyden's method
    length: Array  # of the next step, as a share of Newton's
    passes: Array


@dataclass(frozen=True)
class Expectations(Forecasts):
    firm_action: str | None
    is_continuous = True

    def clear(self, economy: Economy, prepared: Parameters, known: Values, distribution: Array) -> tuple[Values, Array]:
        solved = solve_period(economy, prepared, known, distribution, TOLERANCE)
        solved.x.pop(block.FIRM_VALUE, None)
        return solved.x, solved.decision.actions

    def actions(self, economy: Economy, prepared: Parameters, x: Values, distribution: Array) -> Array:
        """An unknown that the distribution fixes, such as capital, stands for the likeliest one that has it."""
        if economy.firm_action:
            x = Values(x, **{block.FIRM_VALUE: prepared["solved"][-1]})  # which households do not read
        state, names = state_of(economy, prepared, x, distribution), block.solved_names(economy)
        unknowns = jnp.array([x[name] for name in names], float) - prepared["solved"]
        state += prepared["revealed"] @ (
            unknowns - _forecast(prepared, x, state)[len(prepared["linear"]) - len(names) :]
        )
        forecast = _forecast(prepared, x, state)
        return agents_of(economy).decide(_expected(economy, prepared, forecast, x), x).actions

    def firm(self, prepared: Parameters, x: Values) -> Array:
        return x[str(self.firm_action)]


def state_of(economy: Economy, prepared: Parameters, known: Values, distribution: Array) -> Array:
    """An exponentiated shock is measured in logs, in which its law is linear."""
    levels, resting = jnp.array([known[name] for name in economy.shock_levels], float), prepared["shocks"]
    ratios = jnp.where(prepared["in_logs"], levels / jnp.where(prepared["in_logs"], resting, 1.0), 1.0)
    shocks = jnp.where(prepared["in_logs"], resting * jnp.log(ratios), levels - resting)
    stocks = jnp.array([known[name] for name in economy.aggregate_state_guesses()], float) - prepared["stocks"]
    return jnp.concatenate([shocks, stocks, prepared["moments"] @ (distribution - prepared["distribution"]).ravel()])


def _forecast(prepared: Parameters, known: Values, state: Array) -> Array:
    return prepared["linear"] @ state + prepared["risk"] @ features(prepared, known, state)


def _news(economy: Economy, prepared: Parameters, x: Values) -> Array:
    return block.outlook_of(economy, x) - prepared["outlook"]


def _expected(economy: Economy, prepared: Parameters, forecast: Array, x: Values) -> Array:
    steady = prepared["expected"]
    logs = forecast[: steady.size] + prepared["carried.households"] @ _news(economy, prepared, x)
    return steady * jnp.exp(logs).reshape(steady.shape)


def solve_period(
    economy: Economy, prepared: Parameters, known: Values, distribution: Array, tolerance: Array | float
) -> Solved:
    """Newton's method, in which households enter by their steady-state slopes and all else by its exact ones."""
    names, count = block.solved_names(economy), len(block.expected_names(economy))
    state = state_of(economy, prepared, known, distribution)
    forecast, resting = _forecast(prepared, known, state), prepared["solved"]
    aggregate, guess = jnp.split(forecast[distribution.size :], [count])
    units = jnp.maximum(jnp.abs(resting), 1.0)

    def aggregates(point: Array) -> Values:
        return with_implied(economy, Values(known, **dict(zip(names, resting + units * point, strict=True))))

    def households(point: Array) -> Solved:
        x = aggregates(point)
        expected = _expected(economy, prepared, forecast, x)
        return Solved(x, expected, agents_of(economy).decide(expected, x), state, jnp.zeros(()))

    def gaps_near(solved: Solved, point: Array) -> Array:
        x = aggregates(point)
        news = _news(economy, prepared, x)
        conditions = block.conditions(economy, solved.decision.choice, distribution, x)
        conditions += prepared["slopes"] @ (news - _news(economy, prepared, solved.x))
        expectations = (units * point)[len(names) - count :] - aggregate - prepared["carried.aggregates"] @ news
        return jnp.concatenate([conditions, expectations])

    def attempt(last: _Search) -> _Search:
        is_first, move = last.passes == 0, -last.length * (last.inverse @ last.gap)
        solved = households(point := last.point + move)
        gap, slopes = gaps_near(solved, point), jax.jacfwd(gaps_near, 1)(solved, point)
        missed = gap - gaps_near(last.solved, point) - last.correction @ move
        is_informative = ~is_first & (move @ move > ROUNDING**2)
        correction = last.correction + jnp.where(is_informative, jnp.outer(missed, move) / (move @ move), 0.0)
        inverse = jnp.linalg.inv(slopes + correction) if len(names) > 1 else 1 / (slopes + correction)
        error = jnp.abs(inverse @ gap).max()
        found = _Search(point, solved._replace(error=error), gap, inverse, correction, jnp.ones(()), last.passes + 1)
        is_better = is_first | (jnp.isfinite(error) & (jnp.abs(last.inverse @ gap).max() < last.solved.error))
        shorter = last._replace(length=last.length / 2, passes=last.passes + 1)
        return jax.tree.map(lambda new, old: jnp.where(is_better, new, old), found, shorter)

    def is_unfinished(search: _Search) -> Array:
        is_close = search.solved.error <= jnp.where(search.length < 1, ROUNDING, tolerance)
        return (search.passes == 0) | (~is_close & (search.passes < MAX_PASSES) & jnp.isfinite(search.solved.error))

    if not names:
        return households(guess)
    blank = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), jax.eval_shape(households, guess))
    square = jnp.zeros((len(names), len(names)))
    first = _Search(guess / units, blank, 0 * resting, square, square, jnp.ones(()), jnp.asarray(0))
    return jax.lax.while_loop(is_unfinished, attempt, first).solved

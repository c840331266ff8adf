"""What one household would gain by best-responding to the simulated prices, while everyone else keeps the policy.

The best response is found by policy iteration on frozen paths. It may see more than the policy did: every shock,
mean wealth, and this period's and last period's prices. Its gain is measured on paths that it was not fitted to.
"""

import itertools
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import as_actions, corners, marginal_utility
from srlcore.analysis import value_forecast
from srlcore.analysis.simulator import BURN_IN, Simulator
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import discounted_steps
from srlcore.methods.structural import starts
from srlcore.methods.structural.base import horizon_for
from srlcore.methods.structural.published.adjoint import value_backward
from srlcore.methods.structural.refined.natural import regress, utility_curvature
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.progress import progress

ITERATIONS = 12
DAMPING = 0.5
MAX_STEP = 0.2  # relative, in any cell
MAX_LOSS = 1e-4  # the true gain is never negative, so a response that loses more than this is no best response
MAX_GAIN = 1.0  # the conversion to consumption is of the first order, and means nothing beyond this
FAILURE = (
    "The welfare gain could not be estimated, as the search for a best response found none as good as the policy, or "
    "one too far from it to value. Judge this solution by its Euler errors."
)


class Gain(NamedTuple):
    """As a share of consumption in every period. Both are NaN where the estimate failed."""

    mean: float
    standard_error: float  # across the paths on which it was measured


class _Path(NamedTuple):
    x: Values
    future: tuple[
        np.ndarray, ...
    ]  # the shocks' nodes, with those of the period after, and `value_forecast`'s regressors
    actions: np.ndarray  # (periods, choices, income, wealth): the policy's own
    first: Array  # the distribution in its first period


class _Response(NamedTuple):
    frame: Parameters
    coefficients: Any  # (terms, choices, income, wealth)
    loadings: Any  # of the forecast of values


def welfare_gain(simulator: Simulator, paths: int, seed: int) -> tuple[Gain, list[str]]:
    """Return a lower bound on the true gain, since a richer response could gain more, and why it failed if it did."""
    economy, steady = simulator.economy, simulator.steady
    horizon = min(max(horizon_for(economy, 0.02), 60), 450)
    prices = tuple(name for name in economy.prices_observed if name not in economy.shock_chains)
    further = [name for name in economy.shock_levels if name not in (*economy.shock_chains, *prices)]
    if economy.expectation_guesses():  # a few prices would tell little of so large a state
        further += [name for name in economy.aggregate_state_guesses() if name not in prices]
    table = PolynomialTable(tuple(economy.shock_chains), (*prices, *further, "mean_wealth"), 2, prices)
    simulated = _paths(simulator, prices, 2 * paths, horizon, seed)
    with progress("Welfare gain") as tell, float64_on_cpu():
        # A choice at a corner is not the response's to make, as a gradient would carry it past the bound.
        is_held = np.asarray(corners(economy, steady["choices"], Values(steady.aggregates)))
        usual = jax.device_put(np.broadcast_to(steady["actions"], (horizon, *is_held.shape)))
        fitting = [(path.x, path.future) for path in itertools.islice(simulated, paths)]
        response = _Response(
            starts.frame(economy, table, steady),
            np.multiply.outer(np.eye(len(table.terms))[0], steady["actions"]),
            np.multiply.outer(np.eye(1 + len(simulator.law.columns))[0], steady["value"]),
        )
        for number in range(ITERATIONS):
            tell(f"round {number + 1} of {ITERATIONS}")
            found = (jax.device_get(_along(economy, table, response, *path, usual, is_held)[1]) for path in fitting)
            sums = reduce(partial(jax.tree.map, np.add), found)
            response = jax.device_get(_improved(economy, table, response, steady["actions"], paths, *sums))
        gains, per_unit = [], 0.0
        for x, future, plans, first in simulated:
            actions = _as_actions(economy, plans, x)
            theirs, own = (
                np.vdot(first, _along(economy, table, response, x, future, actions, kept)[0])
                for kept in (is_held, np.ones_like(is_held))
            )
            gains.append(theirs - own)
            per_unit += np.vdot(first, _spending_worth(economy, plans[0])) / paths
    beta = economy.household_law.mean_discount
    shares = np.array(gains) * (1 - beta) / (per_unit * (1 - beta**horizon))
    if not -MAX_LOSS <= shares.mean() <= MAX_GAIN:
        return Gain(np.nan, np.nan), [FAILURE]
    return Gain(float(shares.mean()), float(shares.std(ddof=1) / np.sqrt(paths))), []


def _paths(simulator: Simulator, lagged: tuple[str, ...], count: int, horizon: int, seed: int) -> Iterator[_Path]:
    """Yield one long simulation, a path at a time."""
    states = simulator.shock_states(BURN_IN + count * horizon + 2, np.random.default_rng(seed))
    start = simulator.run(states[: BURN_IN + 1]).pick(-1).position
    for begin in range(BURN_IN, BURN_IN + count * horizon, horizon):
        # Each run begins with the last period of the one before, for its lags.
        periods = simulator.run(states[begin : begin + horizon + 1], start)
        start = jax.tree.map(np.array, periods.pick(-1).position)
        position, x, choice, _ = periods.pick(slice(1, None))
        # What constrained households wanted is not recorded, and the constraint makes any larger amount equivalent.
        plans = np.stack([choice[name] for name in simulator.economy.choices], axis=1)
        lags = {f"{name}_lag": periods.x[name][:-1] for name in lagged}
        own = states[begin + 1 : begin + horizon + 2]
        future = simulator.law.nodes_at(own), *value_forecast.regressors(simulator.law, own)
        yield _Path(Values(x, **lags), future, plans, position.distribution[0])


@partial(jax.jit, static_argnums=1)
def _along(
    economy: Economy, table: PolynomialTable, response: _Response, x: Values, future: tuple, others: Array, kept: Array
) -> tuple[Array, tuple]:
    """Return the first period's values under the response, and the sums that improve it.

    The choices that are `kept` are those of `others`.
    """
    counted = 2 * len(others) // 3
    features = table.features(response.frame, x)
    taken = jnp.where(kept[None], others, jnp.tensordot(features.T, response.coefficients, 1))
    states, levels, surprises = future
    terminal, noise = value_forecast.forecast(response.loadings, levels, surprises)
    steps = discounted_steps(economy, states)
    values, slopes = value_backward(economy, x, taken, terminal, noise, smooth=True, steps=steps)
    early = features[:, :counted]
    evidence = value_forecast.observe(values[1 : counted + 1], levels[:counted], surprises[:counted])
    return values[0], (early @ early.T / counted, jnp.tensordot(early, slopes[:counted], 1) / counted, evidence)


@partial(jax.jit, static_argnums=1)
def _improved(
    economy: Economy,
    table: PolynomialTable,
    response: _Response,
    steady_actions: Array,
    paths: int,
    gram: Array,
    covariance: Array,
    evidence: tuple,
) -> _Response:
    """Return the response after a damped Newton step, from the sums of `_along` over so many paths."""
    step = DAMPING * regress(table, gram / paths, covariance / paths) / utility_curvature(economy, steady_actions)[None]
    size = jnp.sqrt(jnp.einsum("k...,kl,l...->...", step, gram / paths, step)) / steady_actions
    coefficients = response.coefficients + step / jnp.maximum(size / MAX_STEP, 1.0)[None]
    return _Response(response.frame, coefficients, value_forecast.refit(response.loadings, *evidence))


_as_actions = jax.jit(jax.vmap(as_actions, (None, 0, 0)))


@jax.jit
def _spending_worth(economy: Economy, plans: Array) -> Array:
    """Return what a rise in consumption adds to utility, for each unit of its log."""
    return plans[0] * marginal_utility(economy, Values(zip(economy.choices, plans, strict=True)))

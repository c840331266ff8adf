"""What one household would gain by best-responding to the simulated prices, while everyone else keeps the policy.

The best response is found by policy iteration on frozen paths. It may see more than the policy did: every shock,
mean wealth, and this period's and last period's prices. Its gain is measured on paths that it was not fitted to.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import corners, marginal_utility
from srlcore.analysis import value_forecast
from srlcore.analysis.simulator import Simulator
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

ITERATIONS = 12
DAMPING = 0.5
MAX_STEP = 0.2  # relative, in any cell


class Gain(NamedTuple):
    """As a share of consumption in every period. It is negative where the response found is worse than the policy."""

    mean: float
    standard_error: float  # across the paths on which it was measured


def welfare_gain(simulator: Simulator, paths: int, seed: int) -> Gain:
    """A lower bound on the true gain, since a richer response could gain more."""
    economy = simulator.economy
    horizon = min(max(horizon_for(economy, 0.02), 60), 450)
    states, history = simulator.ergodic(2 * paths * horizon + 2, seed)
    prices = tuple(name for name in economy.prices_observed if name not in economy.shock_chains)
    table = PolynomialTable(tuple(economy.shock_chains), (*prices, "mean_wealth"), 2, prices)
    frame = starts.frame(economy, table, simulator.steady)

    def split(rows: np.ndarray | Array, shift: int = 0) -> np.ndarray:
        """One long simulation as (fitting or judging, paths, periods, ...)."""
        return np.asarray(rows)[1 + shift : len(rows) - 1 + shift].reshape(2, paths, horizon, *rows.shape[1:])

    x = Values(jax.tree.map(split, history.x), **{f"{name}_lag": split(history.x[name], -1) for name in prices})
    # What constrained households wanted is not recorded, and the constraint makes any larger amount equivalent.
    actions = split(np.stack([history.choice[name] for name in economy.choices], axis=1))
    successive = np.concatenate([split(states), split(states, 1)[:, :, -1:]], axis=2)
    first = split(history.position.distribution)[1, :, 0]
    with float64_on_cpu():
        guess = np.multiply.outer(np.eye(1 + len(economy.shock_chains))[0], simulator.steady["value"])
        steady_actions = simulator.steady["actions"]
        is_held = corners(economy, simulator.steady["choices"], Values(simulator.steady.aggregates))
        gains = np.asarray(_gains(economy, table, frame, guess, steady_actions, is_held, x, actions, successive, first))
    return Gain(float(gains.mean()), float(gains.std(ddof=1) / np.sqrt(paths)))


@partial(jax.jit, static_argnums=1)
def _gains(
    economy: Economy,
    table: PolynomialTable,
    frame: Parameters,
    guess: Array,
    steady_actions: Array,
    is_held: Array,
    x: Values,
    actions: Array,
    states: Array,
    first: Array,
) -> Array:
    """A choice that `is_held` at a corner stays the policy's own, as a gradient would carry it past the bound."""
    paths, horizon = actions.shape[1:3]
    counted = 2 * horizon // 3
    features = jnp.moveaxis(table.features(frame, x), 0, -1)
    fitted_on = features[0, :, :counted].reshape(-1, features.shape[-1])
    gram = fitted_on.T @ fitted_on / len(fitted_on)
    curvature = utility_curvature(economy, steady_actions)

    def evaluate(coefficients: Array, loadings: Array, half: Array, own: Array) -> tuple:
        """On one half of the paths: the policy's own actions, or else the response's."""

        def along(path: Array) -> tuple:
            response = jnp.tensordot(features[half, path], coefficients, 1)
            taken = jnp.where(own | is_held[None], actions[half, path], response)
            levels, surprises = value_forecast.regressors(economy, states[half, path])
            today = jax.tree.map(lambda rows: rows[half, path], x)
            terminal, noise = value_forecast.forecast(loadings, levels, surprises)
            steps = discounted_steps(economy, states[half, path])
            values, slopes = value_backward(economy, today, taken, terminal, noise, smooth=True, steps=steps)
            covariance = jnp.tensordot(features[half, path, :counted].T, slopes[:counted], 1) / counted
            return (
                covariance,
                value_forecast.observe(values[1 : counted + 1], levels[:counted], surprises[:counted]),
                jnp.sum(first[path] * values[0]),
            )

        *sums, values = jax.lax.map(along, jnp.arange(paths))
        return (*jax.tree.map(lambda rows: rows.mean(axis=0), sums), values)

    def iterate(state: tuple[Array, Array], number: Array) -> tuple[tuple[Array, Array], Array]:
        # The last two rounds change nothing: they value the response, then the policy, on the other half.
        judging = number >= ITERATIONS
        covariance, evidence, value = evaluate(*state, judging.astype(int), number > ITERATIONS)
        step = DAMPING * regress(table, gram, covariance) / curvature[None]
        size = jnp.sqrt(jnp.einsum("k...,kl,l...->...", step, gram, step)) / steady_actions
        improved = state[0] + step / jnp.maximum(size / MAX_STEP, 1.0)[None], value_forecast.refit(state[1], *evidence)
        return jax.tree.map(partial(jnp.where, judging), state, improved), value

    start = jnp.zeros((len(gram), *steady_actions.shape)).at[0].set(steady_actions)
    values = jax.lax.scan(iterate, (start, guess), jnp.arange(ITERATIONS + 2))[1]
    choice = Values(zip(economy.choices, jnp.moveaxis(actions[1, :, 0], 1, 0), strict=True))
    per_unit = jnp.sum(first * choice.c * jax.vmap(partial(marginal_utility, economy))(choice)) / paths
    beta = economy.household_law.mean_discount
    return (values[-2] - values[-1]) * (1 - beta) / (per_unit * (1 - beta**horizon))

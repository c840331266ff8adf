"""A linear forecast of values from the shocks, for welfare. It ends a trajectory and takes luck out of the rest.

Subtracting any multiple of a shock's innovation leaves the expected value as it was. The right multiple removes
nearly all of its noise. A critic is a `Value` whose fields lead with (1 + shocks): a level, then a loading on each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.stationary import firm_marginal_value
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural.published.adjoint import Value
from srlcore.methods.structural.refined.control_variates import dot
from srlcore.numerics.values import Values


class Evidence(NamedTuple):
    """Sums over periods for regressing worth on the shocks, with their innovations as instruments."""

    shocks: Array
    worth: Value


def steady_critic(economy: Economy, steady: SteadyState) -> Value:
    firm = 0.0
    if economy.firm_action:
        firm = jax.jit(firm_marginal_value)(economy, Values(steady.aggregates))
    only_level = np.eye(1 + len(economy.shock_chains))[0]
    return Value(*jax.device_put((np.multiply.outer(only_level, steady["value"]), only_level * float(firm))))


def regressors(economy: Economy, states: Array) -> tuple[Array, Array]:
    """For each row of `states` but the first: (1, standardised shocks) and (1, their innovations)."""
    levels, surprises = [jnp.ones(len(states) - 1)], [jnp.ones(len(states) - 1)]
    for column, chain in enumerate(economy.shock_chains.values()):
        scores = (chain.values - chain.mean) / jnp.maximum(chain.sd, 1e-6)
        levels.append(jnp.asarray(scores)[states[1:, column]])
        surprises.append(levels[-1] - jnp.asarray(chain.transition @ scores)[states[:-1, column]])
    return jnp.stack(levels, axis=1), jnp.stack(surprises, axis=1)


def forecast(critic: Value, levels: Array, surprises: Array) -> tuple[Value, Value]:
    """The terminal worth, and each period's luck."""
    terminal = jax.tree.map(lambda loading: dot(levels[-1], loading), critic)
    return terminal, jax.tree.map(lambda loading: dot(surprises[:, 1:], loading[1:]), critic)


def observe(worth: Value, levels: Array, surprises: Array) -> Evidence:
    """What periods say that were entered with these shocks and this worth. Scale `surprises` to weight them."""
    return Evidence(dot(surprises.T, levels), jax.tree.map(lambda path: dot(surprises.T, path), worth))


def refit(critic: Value, evidence: Evidence) -> Value:
    """Halfway to the new estimate. The ridge keeps the loading on a shock that did not move at zero."""
    ridge = jnp.asarray(np.diag([0.0] + [1e-4] * (len(evidence.shocks) - 1)))
    inverse = jnp.linalg.inv(evidence.shocks + evidence.shocks[0, 0] * ridge)
    return jax.tree.map(lambda old, sums: (old + dot(inverse, sums)) / 2, critic, evidence.worth)

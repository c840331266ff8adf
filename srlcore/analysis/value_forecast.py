"""A linear forecast of values from the shocks, for welfare. It ends a trajectory and takes noise out of the rest.

Subtracting any multiple of a shock's innovation leaves the expected value as it was. The right multiple removes
nearly all of its noise. `loadings` are (1 + shocks, income, wealth): a level, then a loading on each shock.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.methods.structural.refined.control_variates import dot
from srlcore.numerics.shock_law import ShockLaw


def regressors(law: ShockLaw, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `states` but the first: (1, standardised shocks) and (1, their innovations)."""
    scores, expected = law.scores_at(states)
    ones = np.ones((len(states) - 1, 1))
    return np.hstack([ones, scores[1:]]), np.hstack([ones, scores[1:] - expected[:-1]])


def forecast(loadings: Array, levels: Array, surprises: Array) -> tuple[Array, Array]:
    """The value after the last period, and each period's noise."""
    return dot(levels[-1], loadings), dot(surprises[:, 1:], loadings[1:])


def observe(values: Array, levels: Array, surprises: Array) -> tuple[Array, Array]:
    """Sums over periods for regressing values on the shocks, with their innovations as instruments."""
    return dot(surprises.T, levels), dot(surprises.T, values)


def refit(loadings: Array, shocks: Array, values: Array) -> Array:
    """Halfway to the new estimate. The ridge keeps the loading on a shock that did not move at zero."""
    ridge = jnp.asarray(np.diag([0.0] + [1e-4] * (len(shocks) - 1)))
    return (loadings + dot(jnp.linalg.inv(shocks + shocks[0, 0] * ridge), values)) / 2

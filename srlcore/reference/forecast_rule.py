"""Households' forecast of next period's capital: a polynomial in the shocks and in log capital."""

from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.numerics.values import Values

RIDGE = 1e-12  # keeps the coefficient of a regressor that never moves where it was


def regressors(economy: Economy, degree: int, gap: Array, shocks: Values) -> Array:
    """(..., terms): 1, `gap` (log capital less the steady state's), each shock less its median, then products."""
    variables = [gap, *(shocks[name] - chain.median for name, chain in economy.shock_chains.items())]
    products = [term for power in range(1, degree + 1) for term in combinations_with_replacement(variables, power)]
    return jnp.stack([jnp.ones_like(gap), *(jnp.prod(jnp.stack(term), axis=0) for term in products)], axis=-1)


def refit(rule: np.ndarray, design: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Least squares of `following` on `design`, as a correction to `rule`."""
    moments = design.T @ design / len(design) + RIDGE * np.eye(rule.size)
    return rule + np.linalg.solve(moments, design.T @ (following - design @ rule) / len(design))


def unaided_path(economy: Economy, degree: int, rule: Array, first: Array, shocks: Values) -> Array:
    """The gaps that the rule predicts from its own earlier predictions, as in Den Haan's (2010) accuracy test."""

    def forecast(gap: Array, today: Values) -> tuple[Array, Array]:
        return regressors(economy, degree, gap, today) @ rule, gap

    return jax.lax.scan(forecast, first, shocks)[1]

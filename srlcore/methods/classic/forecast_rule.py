"""Households' forecast of next period's capital: a polynomial in the shocks and in log capital."""

import math
from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values

RIDGE = 1e-12  # keeps the coefficient of a regressor that never moves where it was


def regressors(economy: Economy, degree: int, gap: Array, shocks: Values) -> Array:
    """(..., terms): 1, `gap` (log capital less the steady state's), each shock less its median, then products."""
    variables = [gap, *(shocks[name] - chain.median for name, chain in economy.shock_chains.items())]
    products = [term for power in range(1, degree + 1) for term in combinations_with_replacement(variables, power)]
    return jnp.stack([jnp.ones_like(gap), *(jnp.prod(jnp.stack(term), axis=0) for term in products)], axis=-1)


def first_rule(economy: Economy, degree: int, steady: SteadyState) -> np.ndarray:
    """The linearised saddle path of a representative household with this budget and this steady state."""
    (name,), levels, beta = economy.markets(), steady.aggregates, economy.beta
    choice = Values(zip(economy.choices, np.sum(steady["distribution"] * steady["choices"], axis=(1, 2)), strict=True))

    def budget(key: str, change: float) -> np.ndarray:
        """Mean resources and the gross return on wealth."""
        x = Values(levels, **{key: levels[key] + change})
        x.update(economy.implied(x))
        held, income = x[name] * jnp.arange(2.0)[None], economy.cell_states()[1]
        by_row = economy.resources(held, income, choice, economy.with_own_states(x))
        resources = economy.income_chain.stationary @ np.broadcast_to(np.asarray(by_row, float), (len(income), 2))
        return np.array([resources[1], (resources[1] - resources[0]) / x[name]]) / float(economy.asset_price(x))

    def slopes(key: str) -> np.ndarray:
        step = 0.01 * max(abs(levels[key]), 0.1)
        return (budget(key, step) - budget(key, -step)) / (2 * step)

    substitution = beta * choice.c / economy.sigma
    damping = substitution * max(-slopes(name)[1], 0.0)
    trace = 1 + 1 / beta + damping
    persistence = (trace - math.sqrt(trace**2 - 4 / beta)) / 2
    rule = np.zeros(math.comb(1 + len(economy.shock_chains) + degree, degree))
    rule[1] = persistence
    for term, (shock, chain) in enumerate(economy.shock_chains.items(), start=2):
        rho, (windfall, reward) = chain.persistence, slopes(shock)
        saved = ((1 - rho) * windfall + rho * substitution * reward) / (trace - persistence - rho)
        rule[term] = saved / levels[name]
    return rule


def refit(rule: np.ndarray, design: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Least squares of `following` on `design`, as a correction to `rule`."""
    moments = design.T @ design / len(design) + RIDGE * np.eye(rule.size)
    return rule + np.linalg.solve(moments, design.T @ (following - design @ rule) / len(design))


def unaided_path(economy: Economy, degree: int, rule: Array, first: Array, shocks: Values) -> Array:
    """The gaps that the rule predicts from its own earlier predictions, as in Den Haan's (2010) accuracy test."""

    def forecast(gap: Array, today: Values) -> tuple[Array, Array]:
        return regressors(economy, degree, gap, today) @ rule, gap

    return jax.lax.scan(forecast, first, shocks)[1]

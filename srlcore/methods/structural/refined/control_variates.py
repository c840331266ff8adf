"""The part of each period's Euler gaps that next period's shocks explain, which is noise.

Subtracting any multiple of a surprise with a conditional mean of zero leaves the expected gradient as it was. The right
multiples remove nearly all of its noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.methods.structural.refined.euler import Residuals
from srlcore.numerics.markov import MarkovChain
from srlcore.policies.polynomial import hats, knots_of

RIDGE = 0.02  # of a surprise's variance; one that an epoch hardly saw keeps its loading


class ControlVariates(NamedTuple):
    tables: tuple[Any, ...]  # for each shock: (state, next state, its surprises)
    loadings: Residuals  # each field leads with the surprises of all shocks


class Evidence(NamedTuple):
    """Sums over periods for regressing the gaps that are left on the surprises."""

    surprises: Array
    gaps: Residuals


def blank(economy: Economy, knots: int) -> ControlVariates:
    tables = tuple(_surprise_table(chain, knots) for chain in economy.shock_chains.values())
    count = sum(table.shape[-1] for table in tables)
    blanks: Any = np.zeros((count, *economy.cells)), np.zeros(count)
    return ControlVariates(tables, Residuals(*blanks))


def _surprise_table(chain: MarkovChain, knots: int) -> np.ndarray:
    """Surprises in the shock, its square and its hats, and in the shock times its last value: uncorrelated, of sd 1."""
    score = (chain.values - chain.visits @ chain.values) / max(chain.spread, 1e-9)
    levels = np.column_stack([score, score**2, *hats(chain.values, knots_of(chain, knots))])
    surprises = levels[None] - (chain.transition @ levels)[:, None]
    surprises = np.concatenate([surprises, surprises[..., :1] * score[:, None, None]], axis=-1)
    # With knots, trajectories begin in every state alike.
    visits = 0.9 * chain.visits + 0.1 * chain.coverage if knots else chain.visits
    chances = visits[:, None] * chain.transition
    variances, axes = np.linalg.eigh(np.einsum("ij,ijk,ijl->kl", chances, surprises, surprises))
    # Few states make some of them alike. Those that add nothing become zero.
    return surprises @ axes * np.where(variances > 1e-6, np.maximum(variances, 1e-6) ** -0.5, 0.0)


def surprises(controls: ControlVariates, states: Array) -> Array:
    """(periods, surprises), between each row of `states` and the next."""
    return jnp.concatenate([table[states[:-1, i], states[1:, i]] for i, table in enumerate(controls.tables)], axis=1)


def noise(controls: ControlVariates, surprises: Array) -> Residuals:
    return jax.tree.map(lambda loading: dot(surprises, loading), controls.loadings)


def observe(gaps: Residuals, surprises: Array, weights: Array) -> Evidence:
    weighted = surprises.T * weights[None]
    return Evidence(dot(weighted, surprises), jax.tree.map(lambda path: dot(weighted, path), gaps))


def no_evidence(controls: ControlVariates) -> Evidence:
    return Evidence(jnp.zeros((len(controls.loadings.firm),) * 2), jax.tree.map(jnp.zeros_like, controls.loadings))


def refit(controls: ControlVariates, evidence: Evidence) -> ControlVariates:
    inverse = jnp.linalg.inv(evidence.surprises + RIDGE * jnp.eye(len(evidence.surprises)))
    loadings = jax.tree.map(lambda old, sums: old + dot(inverse, sums), controls.loadings, evidence.gaps)
    return controls._replace(loadings=loadings)


def dot(left: Array, right: Array) -> Array:
    return jnp.tensordot(left, right, 1, precision="highest")

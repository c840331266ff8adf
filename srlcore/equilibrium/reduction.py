"""Linear households, in a few dozen numbers instead of one for each cell.

The distribution matters only through what it implies for the totals of this and later periods. Marginal values move
only in the ways that news of later aggregates moves them. These are the two sequences of the fake-news algorithm
(Auclert, Bardóczy, Rognlie and Straub 2021), and a few singular vectors span each.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.sparse.csgraph import connected_components

from srlcore.agents.lottery import Lottery
from srlcore.equilibrium.derivatives import Reactions
from srlcore.numerics.subspaces import leading, stable_projection, unit_rows

MOMENTS, SHAPES = 48, 96  # at most, of the distribution and of marginal values
HORIZONS = np.unique(np.geomspace(1, 400, 80).round().astype(int)) - 1  # slow changes need few of the far ones
BATCH = 16  # changes in one compiled call, so that every number of them shares its program


class Reduced(NamedTuple):
    basis: np.ndarray  # (any, cells), orthonormal under the weights
    weights: np.ndarray
    step: np.ndarray  # a period's step takes the basis to step @ basis

    def loadings(self, vectors: np.ndarray) -> np.ndarray:
        """(any, basis), such that each row of `vectors` is its loadings @ basis."""
        return vectors @ (self.basis * self.weights).T


def moments_of(lottery: Lottery, distribution: np.ndarray, totals_by_mass: np.ndarray) -> Reduced:
    """The functions of a household's state whose sums over the distribution forecast the totals."""
    moves, mass = lottery.matrix(), distribution.ravel()
    weights = mass + 1e-6 / mass.size  # large shocks take households where the steady state has none
    # The mass of each permanent type never changes, so a constant for the type tells nothing.
    types = np.repeat(connected_components(lottery.transition > 0)[1], distribution.shape[1])
    members = (types == np.unique(types)[:, None]).astype(float)

    def centred(vectors: np.ndarray) -> np.ndarray:
        return vectors - vectors @ (members * weights).T / (members @ weights) @ members

    def ahead(vectors: np.ndarray) -> np.ndarray:
        return centred((moves @ vectors.T).T)

    vectors, kept = leading(unit_rows(centred(totals_by_mass), weights), weights, MOMENTS).T, []
    for horizon in range(HORIZONS[-1] + 1):
        kept += [vectors.T] if horizon in HORIZONS else []
        vectors = moves @ vectors
    basis, step = stable_projection(leading(centred(np.vstack(kept)), weights, MOMENTS), weights, ahead)
    spare = MOMENTS - len(basis)  # zeros, so that every calibration shares its compiled programs
    return Reduced(np.pad(basis, ((0, spare), (0, 0))), weights, np.pad(step, (0, spare)))


def shapes_of(react: Callable[[Array], Reactions], distribution: np.ndarray, news: np.ndarray) -> Reduced:
    """The shapes that expected marginal values take, when `news` has those that a period's aggregates give them."""
    weights = distribution.ravel() + 1e-2 / distribution.size  # a policy must be right in empty cells too
    first = leading(unit_rows(news, weights), weights, BATCH, precision=1e-7)
    earlier = np.asarray(_earlier(react, first))[HORIZONS] if len(first) else first
    basis = leading(earlier.reshape(-1, weights.size), weights, SHAPES)
    basis, step = stable_projection(basis, weights, lambda vectors: reactions(react, vectors).values)
    return Reduced(basis, weights, step)


def reactions(react: Callable[[Array], Reactions], changes: np.ndarray) -> Reactions:
    """To each row of changes in expected marginal values."""
    padded = np.pad(changes, ((0, BATCH - len(changes) % BATCH), (0, 0)))
    parts = [jax.device_get(_reactions(react, rows)) for rows in np.split(padded, len(padded) // BATCH)]
    return Reactions(*(np.concatenate(part)[: len(changes)] for part in zip(*parts, strict=True)))


@jax.jit
def _reactions(react: Any, changes: Array) -> Reactions:
    return jax.vmap(react)(changes)


@jax.jit
def _earlier(react: Any, changes: Array) -> Array:
    def step(later: Array, _: None) -> tuple[Array, Array]:
        return jax.vmap(react)(later).values, later

    return jax.lax.scan(step, changes, length=int(HORIZONS[-1]) + 1)[1]

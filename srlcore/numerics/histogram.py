"""Young's (2010) histogram over (income, wealth): savings between two nodes are split between them."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import spsolve

from srlcore.numerics.grids import WealthGrid


def mix(matrix: np.ndarray, table: Array) -> Array:
    """`matrix @ table` for a small constant matrix, in full precision on every device.

    Written as a sum of products, which fuses with its neighbours where a matrix product would not.
    """
    columns = jnp.asarray(matrix.T, table.dtype).reshape(matrix.shape[::-1] + (1,) * (table.ndim - 1))
    return sum((columns[row] * table[row][None] for row in range(1, len(table))), columns[0] * table[0][None])


def push_forward(mass: Array, node: Array, fraction: Array, income_transition: np.ndarray) -> Array:
    """Next period's histograms. `mass` is (histograms, income, wealth), and all follow the same savings."""
    count, incomes, points = mass.shape
    moved_up = mass * fraction[None]
    # One scatter moves every histogram's two weights; the upper ones are shifted afterwards.
    weights = jnp.concatenate([mass - moved_up, moved_up]).reshape(2 * count, -1).T
    cell = node + points * jnp.arange(incomes, dtype=node.dtype)[:, None]
    landed = (
        jnp.zeros_like(weights).at[cell.ravel()].add(weights, mode="promise_in_bounds", wrap_negative_indices=False)
    )
    landed = landed.T.reshape(2, count, incomes, points)
    saved = landed[0] + jnp.pad(landed[1, ..., :-1], ((0, 0), (0, 0), (1, 0)))
    return jnp.stack([mix(income_transition.T, histogram) for histogram in saved])


def transition_matrix(grid: WealthGrid, savings: np.ndarray, income_transition: np.ndarray) -> sparse.csr_array:
    """The same step as a sparse matrix from cell to cell, for solving rather than simulating."""
    incomes, points = savings.shape
    position = np.interp(savings, grid.nodes, np.arange(points))
    node = np.minimum(position.astype(int), points - 2)
    fraction = (position - node).ravel()
    below = (node + points * np.arange(incomes)[:, None]).ravel()
    cells = np.arange(savings.size)
    lottery = sparse.csr_array(
        (np.concatenate([1 - fraction, fraction]), (np.tile(cells, 2), np.concatenate([below, below + 1]))),
        shape=(savings.size, savings.size),
    )
    return lottery @ sparse.kron(income_transition, sparse.eye_array(points), format="csr")


def stationary_histogram(transition: sparse.csr_array) -> np.ndarray:
    """The fixed point of `transition`, as the limit of a population that is reborn very rarely."""
    cells = transition.shape[0]
    system = sparse.eye_array(cells) - (1 - 1e-13) * transition.T
    mass = np.maximum(spsolve(system.tocsc(), np.full(cells, 1e-13 / cells)), 0.0)
    return mass / mass.sum()

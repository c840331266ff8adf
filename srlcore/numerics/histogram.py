"""Young's (2010) histogram over (income, wealth): savings between two nodes are split between them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import spsolve

from srlcore.numerics.grids import WealthGrid, flat_cells


def mix(matrix: np.ndarray, table: Array) -> Array:
    """`matrix @ table` for a small matrix, in full precision on every device.

    Written as a sum of products, which fuses with its neighbours where a matrix product would not.
    """
    columns = jnp.asarray(matrix.T, table.dtype).reshape(matrix.shape[::-1] + (1,) * (table.ndim - 1))
    return sum((columns[row] * table[row][None] for row in range(1, len(table))), columns[0] * table[0][None])


def push_forward(mass: Array, node: Array, fraction: Array, income_transition: np.ndarray) -> Array:
    """Next period's histogram (income, wealth), or each of a stack of them that follow the same savings."""
    if mass.ndim == 3:
        return jnp.stack([push_forward(one, node, fraction, income_transition) for one in mass])
    # One scatter lands each cell's two weights on neighbouring nodes.
    split = np.array([[1, 0]], mass.dtype) + np.array([[-1, 1]], mass.dtype) * fraction.reshape(-1, 1)
    landed = jax.lax.scatter_add(
        jnp.zeros(mass.size, mass.dtype),
        flat_cells(node, mass.shape[1]).reshape(-1, 1),
        split * mass.reshape(-1, 1),
        jax.lax.ScatterDimensionNumbers((1,), (), (0,)),
        mode="promise_in_bounds",
    )
    return mix(income_transition.T, landed.reshape(mass.shape))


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

"""Young's (2010) histogram over (income, wealth): savings between two nodes are split between them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import spsolve

from srlcore.numerics.grids import WealthGrid, flat_cells

MAX_FUSED_ROWS = 12


def mix(matrix: np.ndarray | Array, table: Array) -> Array:
    """`matrix @ table` for a small matrix, in full precision on every device.

    Written as a sum of products, which fuses with its neighbours where a matrix product would not.
    """
    if len(table) > MAX_FUSED_ROWS:
        return jnp.tensordot(jnp.asarray(matrix, table.dtype), table, 1, precision="highest")
    columns = jnp.asarray(matrix.T, table.dtype).reshape(matrix.shape[::-1] + (1,) * (table.ndim - 1))
    return sum((columns[row] * table[row][None] for row in range(1, len(table))), columns[0] * table[0][None])


def push_forward(mass: Array, node: Array, fraction: Array, income_transition: np.ndarray | None) -> Array:
    """Next period's histogram (income, wealth), or each of a stack of them that follow the same savings.

    Without an `income_transition`, incomes are left as they were.
    """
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
    saved = landed.reshape(mass.shape)
    return saved if income_transition is None else mix(income_transition.T, saved)


def transition_matrix(grid: WealthGrid, savings: np.ndarray, income_transition: np.ndarray) -> sparse.csr_array:
    """The same step as a sparse matrix from cell to cell, for solving rather than simulating."""
    incomes, points = savings.shape
    node, fraction = grid.bracket(savings)
    # Each cell's row, in order: the two nodes of every next income.
    columns = node[:, :, None, None] + points * np.arange(incomes)[:, None] + np.arange(2)
    chances = income_transition[:, None, :, None] * np.stack([1 - fraction, fraction], axis=-1)[:, :, None, :]
    starts = np.arange(savings.size + 1) * 2 * incomes
    matrix = sparse.csr_array((chances.ravel(), columns.ravel(), starts), shape=(savings.size, savings.size))
    matrix.eliminate_zeros()
    return matrix


def stationary_histogram(transition: sparse.csr_array) -> np.ndarray:
    """The fixed point of `transition`, as the limit of a population that is reborn very rarely."""
    cells = transition.shape[0]
    system = sparse.eye_array(cells) - (1 - 1e-13) * transition.T
    mass = np.maximum(spsolve(system.tocsc(), np.full(cells, 1e-13 / cells)), 0.0)
    return mass / mass.sum()

"""The one way to move a distribution: Young's (2010) lottery between two nodes, then a draw of the next row."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from srlcore.numerics.grids import WealthGrid, flat_cells
from srlcore.numerics.trees import traced

MAX_FUSED_ROWS = 12


@traced("node", "fraction", "transition", static=["points"])
@dataclass(frozen=True, eq=False)
class Lottery:
    """Where the mass of each cell (rows, any) goes on the grid (rows, `points`). Either stage may be left out.

    First this `fraction` of it lands just above `node`, and the rest on it, which keeps its mean wealth.
    Then `transition[i, j]` of what is in row i moves to row j.
    """

    node: Any = None
    fraction: Any = None
    points: int = 0
    transition: Any = None

    @classmethod
    def onto(cls, grid: WealthGrid, savings: Any, transition: Any = None) -> Self:
        """Savings beyond the grid land on its ends. NumPy's arrays stay NumPy's, so nothing is compiled for them."""
        node, fraction = grid.bracket(savings) if isinstance(savings, np.ndarray) else grid.locate(savings)
        return cls(node, fraction, grid.points, transition)

    @property
    def cells(self) -> Array:
        """Each lower node's place in the flattened grid."""
        return flat_cells(self.node, self.points)

    def push(self, mass: Array) -> Array:
        """Next period's distribution."""
        if self.node is not None:  # one scatter lands each cell's two weights on neighbouring nodes
            split = np.array([[1, 0]], mass.dtype) + np.array([[-1, 1]], mass.dtype) * self.fraction.reshape(-1, 1)
            mass = jax.lax.scatter_add(
                jnp.zeros(len(mass) * self.points, mass.dtype),
                self.cells.reshape(-1, 1),
                split * mass.reshape(-1, 1),
                jax.lax.ScatterDimensionNumbers((1,), (), (0,)),
                mode="promise_in_bounds",
            ).reshape(len(mass), self.points)
        return mass if self.transition is None else mix(self.transition.T, mass)

    def expect(self, later: Any) -> Any:
        """Next period's `later` (..., rows, points), as each cell expects it. This is the transpose of `push`."""
        expected = later if self.transition is None else self.transition @ later
        if self.node is None:
            return expected
        rows = np.arange(len(self.node))[:, None]
        below, above = expected[..., rows, self.node], expected[..., rows, self.node + 1]
        return below + self.fraction.reshape((1,) * (later.ndim - 2) + self.node.shape) * (above - below)

    def matrix(self) -> sparse.csr_array:
        """The chances from cell to cell, for solving rather than simulating. It needs the first stage."""
        rows = np.arange(len(self.node))
        if self.transition is None:
            reached, chances = rows[:, None], np.ones((len(rows), 1))
        else:
            reached, chances = np.tile(rows, (len(rows), 1)), self.transition
        # Each cell's entries, in order: the two nodes of every row that it can reach.
        columns = self.node[:, :, None, None] + self.points * reached[:, None, :, None] + np.arange(2)
        entries = chances[:, None, :, None] * np.stack([1 - self.fraction, self.fraction], axis=-1)[:, :, None, :]
        starts = np.arange(self.node.size + 1) * 2 * reached.shape[1]
        matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), (self.node.size, len(rows) * self.points))
        matrix.eliminate_zeros()
        return matrix


def mix(matrix: np.ndarray | Array, table: Array) -> Array:
    """`matrix @ table` for a small matrix, in full precision on every device.

    Written as a sum of products, which fuses with its neighbours where a matrix product would not.
    """
    if len(table) > MAX_FUSED_ROWS:
        return jnp.tensordot(jnp.asarray(matrix, table.dtype), table, 1, precision="highest")
    columns = jnp.asarray(matrix.T, table.dtype).reshape(matrix.shape[::-1] + (1,) * (table.ndim - 1))
    return sum((columns[row] * table[row][None] for row in range(1, len(table))), columns[0] * table[0][None])


def share_below(nodes: Any, wealth: Any) -> Any:
    """Return the share (rows, nodes) of each node's mass that stands for households below `wealth` (rows, 1).

    The lottery gives a node those who are up to halfway to its neighbours. The lowest holds those at the limit.
    """
    numbers = np if isinstance(nodes, np.ndarray) else jnp
    edges = numbers.concatenate([(nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])[None, :]
    spread = numbers.clip((wealth - edges[:, :-1]) / numbers.diff(edges), 0.0, 1.0)
    return numbers.concatenate([wealth >= nodes[0], spread], axis=1)


def stationary_mass(moves: sparse.csr_array) -> np.ndarray:
    """The fixed point of a lottery's matrix, as the limit of a population that is reborn very rarely."""
    cells = moves.shape[0]
    system = sparse.eye_array(cells) - (1 - 1e-13) * moves.T
    mass = np.maximum(spsolve(system.tocsc(), np.full(cells, 1e-13 / cells)), 0.0)
    return mass / mass.sum()


def present_value(lottery: Lottery, discount: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """The worth of getting `flows` (..., rows, points) under this lottery for ever, with a `discount` for each row."""
    discounted = sparse.diags_array(np.repeat(discount, lottery.points)) @ lottery.matrix()
    system = splu((sparse.eye_array(lottery.node.size) - discounted).tocsc())
    return system.solve(flows.reshape(-1, lottery.node.size).T).T.reshape(flows.shape)

"""The wealth grid, and interpolation on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from srlcore.numerics.trees import traced
from srlcore.numerics.views import FreshViews

PIVOT = 0.25
KINK_WIDTH = 0.02  # of the interval in which a kink lies
NUMBERS = "low", "high", "nodes", "ratio", "step", "steps_per_log", "first_width"


@traced(*NUMBERS, static=["points"])
@dataclass(frozen=True)
class WealthGrid(FreshViews):
    """Nodes from `low` to `high`, geometric in `wealth - low + PIVOT`, so dense where the limit binds."""

    low: float
    high: float
    points: int

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.geomspace(PIVOT, self.high - self.low + PIVOT, self.points) - PIVOT + self.low

    @property
    def levels(self) -> np.ndarray:
        """The wealth that each node stands for."""
        return self.nodes

    @property
    def beside_kinks(self) -> np.ndarray:
        """(kinks, 2): the nodes just below and just above each kink in the budget, from the highest kink down."""
        return np.zeros((0, 2))

    @cached_property
    def ratio(self) -> float:
        """Of each interval's width to the one before."""
        return (1 + (self.high - self.low) / PIVOT) ** (1 / (self.points - 1))

    @cached_property
    def step(self) -> float:
        return math.log(self.ratio)

    @cached_property
    def steps_per_log(self) -> float:
        return 1 / self.step

    @cached_property
    def first_width(self) -> float:
        return PIVOT * math.expm1(self.step)

    def spacing(self, wealth: Array) -> Array:
        """The usual distance between nodes around `wealth`."""
        return (jnp.clip(wealth, self.low, self.high) - self.low + PIVOT) * self.step

    def width(self, wealth: Array, fraction: Array) -> Array:
        """Of the interval in which `wealth` lies at this `fraction`."""
        growth = self.first_width / PIVOT
        return (jnp.clip(wealth, self.low, self.high) - self.low + PIVOT) * growth / (1 + growth * fraction)

    def locate(self, wealth: Array) -> tuple[Array, Array]:
        """The node below `wealth` and the fraction of the way to the next, clamped to the grid.

        The grid is inverted by a logarithm, which is several times faster than a search.
        """
        shifted = jnp.maximum(wealth - self.low, 0.0) / PIVOT + 1.0
        node = jnp.minimum(jnp.floor(jnp.log(shifted) * self.steps_per_log), self.points - 2.0)
        fraction = (shifted * jnp.exp(-self.step * node) - 1.0) * (PIVOT / self.first_width)
        return node.astype(jnp.int32), jnp.clip(fraction, 0.0, 1.0)

    def bracket(self, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`locate` in NumPy."""
        position = np.interp(wealth, self.nodes, np.arange(self.points))
        node = np.minimum(position.astype(int), self.points - 2)
        return node, position - node

    def interpolate(self, table: Array, wealth: Array) -> Array:
        """Each row of `table` (rows, points), read linearly at that row of `wealth` (rows, any)."""
        node, fraction = self.locate(wealth)
        return between_cells(table, flat_cells(node, table.shape[1]), fraction)


@traced(*NUMBERS, "levels", "beside_kinks", static=["points"])
@dataclass(frozen=True)
class KinkedGrid(WealthGrid):
    """The two nodes around each kink in the budget lie just beside it.

    Households gather at a kink, where the marginal value of wealth jumps. One node could hold only one side's value.
    """

    kinks: tuple[float, ...]

    @cached_property
    def _pairs(self) -> dict[int, float]:
        """Each kink, by the lower of its nodes. The grid's ends stay, and so do the nodes of an earlier kink."""
        plain = WealthGrid(self.low, self.high, self.points).nodes
        pairs: dict[int, float] = {}
        for kink in sorted(self.kinks):
            node = int(np.searchsorted(plain, kink, side="right")) - 1
            if 0 < node < self.points - 2 and not pairs.keys() & {node - 1, node}:
                pairs[node] = kink
        return pairs

    @cached_property
    def nodes(self) -> np.ndarray:
        nodes = WealthGrid(self.low, self.high, self.points).nodes
        for node, kink in self._pairs.items():
            nodes[node : node + 2] = kink + KINK_WIDTH * (nodes[node + 1] - nodes[node]) * np.array([-0.5, 0.5])
        return nodes

    @cached_property
    def levels(self) -> np.ndarray:
        levels = self.nodes.copy()
        for node, kink in self._pairs.items():
            levels[node : node + 2] = kink
        return levels

    @cached_property
    def beside_kinks(self) -> np.ndarray:
        return np.reshape([self.nodes[node : node + 2] for node in reversed(self._pairs)], (-1, 2))

    def width(self, wealth: Array, fraction: Array) -> Array:
        return jnp.diff(jnp.asarray(self.nodes))[self.locate(wealth)[0]]

    def locate(self, wealth: Array) -> tuple[Array, Array]:
        """No node has moved by more than one interval."""
        nodes, node = jnp.asarray(self.nodes), super().locate(wealth)[0]
        node = jnp.clip(node - (wealth < nodes[node]) + (wealth >= nodes[node + 1]), 0, self.points - 2)
        return node, jnp.clip((wealth - nodes[node]) / (nodes[node + 1] - nodes[node]), 0.0, 1.0)


def wealth_grid(low: float, high: float, points: int, kinks: tuple[float, ...]) -> WealthGrid:
    return KinkedGrid(low, high, points, kinks) if kinks else WealthGrid(low, high, points)


def flat_cells(node: Array, points: int) -> Array:
    """Nodes (..., rows, any) as indices into a flattened (rows, points) table."""
    # Offsets in full: a broadcast followed by flattening would not vectorise.
    offsets = np.repeat(points * np.arange(node.shape[-2], dtype=np.int32)[:, None], node.shape[-1], axis=1)
    return node + jnp.broadcast_to(offsets, node.shape)


def take_cells(table: Array, cells: Array) -> Array:
    """The flattened `table` at indices known to be in range."""
    return table.ravel().at[cells].get(mode="promise_in_bounds", wrap_negative_indices=False)


def between_cells(table: Array, cells: Array, fraction: Array) -> Array:
    """The flattened `table`, this `fraction` of the way from each of `cells` to the next."""
    below = take_cells(table, cells)
    return below + fraction * (take_cells(table, cells + 1) - below)


def extrapolate(x: Array, nodes: ArrayLike, values: ArrayLike) -> Array:
    """Piecewise-linear through (`nodes`, `values`), continued in a straight line past both ends."""
    nodes, values = jnp.asarray(nodes), jnp.asarray(values)
    below = _interval_of(x, nodes)
    (left, right), (first, second) = ([take_cells(one, below + side) for side in (0, 1)] for one in (nodes, values))
    return first + (second - first) / (right - left) * (x - left)


def _interval_of(x: Array, nodes: Array) -> Array:
    """A bisection that needs no check of its bounds, and so takes under half the time of `searchsorted`."""
    strides, left = [], nodes.size - 1
    while left > 1:
        strides.append(left // 2)
        left -= strides[-1]

    def halve(below: Array, stride: Array) -> tuple[Array, None]:
        return jnp.where(take_cells(nodes, below + stride) < x, below + stride, below), None

    return jax.lax.scan(halve, jnp.zeros(jnp.shape(x), jnp.int32), jnp.array(strides, jnp.int32))[0]

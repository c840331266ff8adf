"""A function on a tensor basis, and its sum over a population (the paper's equations 6-12). No economics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from srlcore.fast_aggregation.bases import Basis
from srlcore.runtime.errors import InputError

# Agents are taken in blocks of about this many numbers, which stay in cache and bound the memory of a dense basis.
BLOCK_ENTRIES = 2**17
# Each block is summed from zero: in float32, one running total over all agents would lose the third digit.
BLOCK_AGENTS = 4096


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TensorFunction:
    """`coefficients` has an axis for each basis, then any axes of the function's value, such as one for goods.

    Order the bases as individual states, then aggregate observables, then prices. It passes through `jax.jit`.
    """

    bases: tuple[Basis, ...] = field(metadata={"static": True})
    coefficients: Array

    @classmethod
    def fit(cls, bases: Sequence[Basis], function: Callable[..., ArrayLike]) -> "TensorFunction":
        """Match `function` at every node. It is called once, with a flat array of coordinates for each basis."""
        if not bases:
            raise InputError("bases is empty: give a basis for each argument of the function.")
        mesh = np.meshgrid(*(basis.nodes for basis in bases), indexing="ij")
        values = np.asarray(function(*(coordinate.ravel() for coordinate in mesh)), dtype=float)
        if values.shape[:1] != (mesh[0].size,):
            raise InputError(f"function gave shape {values.shape}: return a row for each of the {mesh[0].size} nodes.")
        if not np.isfinite(values).all():
            raise InputError("function is not finite at every node: narrow the bases to where it is defined.")
        values = values.reshape(mesh[0].shape + values.shape[1:])
        for axis, inverse in enumerate(_collocation_inverses(bases)):
            values = np.moveaxis(np.tensordot(inverse, values, (1, axis)), 0, axis)
        return cls(tuple(bases), jnp.asarray(values))

    def __call__(self, *point: ArrayLike) -> Array:
        """The value at one point."""
        if len(point) != len(self.bases):
            raise InputError(f"point has {len(point)} coordinates: give one for each of the {len(self.bases)} bases.")
        return self.given(*point).coefficients

    def given(self, *leading: ArrayLike) -> "TensorFunction":
        """The function of the remaining variables, with the first ones fixed at the scalars `leading`."""
        if len(leading) > len(self.bases) or any(np.ndim(x) for x in leading):
            raise InputError(f"point: give at most {len(self.bases)} scalars, and use jax.vmap for many points.")
        self._check_coefficients()
        coefficients = self.coefficients
        for basis, x in zip(self.bases, leading, strict=False):
            # A sum of products fuses into the root finder's loop, where a matrix product would be a library call.
            values = jnp.expand_dims(_all_values(basis, jnp.asarray(x)), range(1, coefficients.ndim))
            coefficients = jnp.sum(values * coefficients, axis=0)
        return TensorFunction(self.bases[len(leading) :], coefficients)

    def aggregate(self, states: Sequence[ArrayLike], weights: ArrayLike | None = None) -> "TensorFunction":
        """Method 3: the weighted sum over agents, as a function of the variables after `states`.

        `states` holds an array over agents for each leading basis. Without `weights` the sum is a mean.
        """
        bases, columns, shares = self._population(states, weights)
        rows = jnp.asarray(self.coefficients).reshape(_size(bases), -1)

        def add(moments: Array, block: Sequence[Array]) -> Array:
            index, value = jax.vmap(lambda *state: _active_products(bases, state))(*block[1:])
            subtotal = jnp.zeros_like(moments).at[index].add((block[0][:, None] * value).astype(rows.dtype))
            return moments + jax.lax.optimization_barrier(subtotal)  # or XLA scatters into the running total

        moments = _fold_blocks(add, jnp.zeros(len(rows), rows.dtype), (shares, *columns), _width(bases))
        summed = jnp.matmul(moments, rows, precision="highest")
        return TensorFunction(self.bases[len(bases) :], summed.reshape(self.coefficients.shape[len(bases) :]))

    def sum_by_agent(
        self, states: Sequence[ArrayLike], common: Sequence[ArrayLike], weights: ArrayLike | None = None
    ) -> Array:
        """Method 2: the same sum at the one point `common`, from every agent's own interpolated value."""
        bases, columns, shares = self._population(states, weights)
        common_bases = self.bases[len(bases) :]
        if len(common) != len(common_bases):
            raise InputError(f"common has {len(common)} coordinates: give the {len(common_bases)} after the states.")
        common_values = jnp.ones(1)
        for basis, x in zip(common_bases, common, strict=True):
            common_values = jnp.outer(common_values, _all_values(basis, jnp.asarray(x))).ravel()
        rows = jnp.asarray(self.coefficients).reshape(_size(bases), common_values.size, -1)

        def add(total: Array, block: Sequence[Array]) -> Array:
            index, value = jax.vmap(lambda *state: _active_products(bases, state))(*block[1:])
            at_nodes = jnp.einsum("aklg,l->akg", rows[index], common_values, precision="highest")
            by_agent = jnp.sum(value[..., None] * at_nodes, axis=1)
            return total + jnp.sum(block[0][:, None] * by_agent, axis=0, dtype=total.dtype)

        entries = _width(bases) * rows[0].size
        total = _fold_blocks(add, jnp.zeros(rows.shape[2], rows.dtype), (shares, *columns), entries)
        return total.reshape(self.coefficients.shape[len(self.bases) :])

    def _check_coefficients(self) -> None:
        """Not done on construction, because JAX also builds this class around placeholders."""
        sizes, shape, dtype = tuple(len(b.nodes) for b in self.bases), self.coefficients.shape, self.coefficients.dtype
        if shape[: len(sizes)] != sizes or not jnp.issubdtype(dtype, jnp.floating):
            raise InputError(f"coefficients is {dtype} of shape {shape}: give floats whose shape starts with {sizes}.")

    def _population(
        self, states: Sequence[ArrayLike], weights: ArrayLike | None
    ) -> tuple[tuple[Basis, ...], list[Array], Array]:
        self._check_coefficients()
        if not 1 <= len(states) <= len(self.bases):
            raise InputError(f"states has {len(states)} arrays: give 1 to {len(self.bases)}, one per leading basis.")
        columns = [jnp.asarray(state) for state in states]
        agents = columns[0].size
        if agents == 0 or any(column.shape != (agents,) for column in columns):
            raise InputError(f"states has shapes {[c.shape for c in columns]}: give flat arrays, one entry an agent.")
        shares = jnp.full(agents, 1 / agents) if weights is None else jnp.asarray(weights)
        if shares.shape != (agents,):
            raise InputError(f"weights has shape {shares.shape}: give one for each of the {agents} agents.")
        return self.bases[: len(states)], columns, shares


def _size(bases: Sequence[Basis]) -> int:
    return math.prod(len(basis.nodes) for basis in bases)


def _width(bases: Sequence[Basis]) -> int:
    """How many products of basis functions may be non-zero for one agent."""
    return math.prod(jax.eval_shape(basis.active, basis.nodes[0])[0].size for basis in bases)


def _all_values(basis: Basis, x: Array) -> Array:
    index, value = basis.active(x)
    return jnp.sum(value[:, None] * (index[:, None] == np.arange(len(basis.nodes))[None, :]), axis=0)


def _active_products(bases: Sequence[Basis], state: Sequence[Array]) -> tuple[Array, Array]:
    """One agent's non-zero products of basis functions: their flat indices and their values."""
    index, value = bases[0].active(state[0])
    for basis, x in zip(bases[1:], state[1:], strict=True):
        next_index, next_value = basis.active(x)
        index = (index[:, None] * len(basis.nodes) + next_index[None, :]).ravel()
        value = jnp.outer(value, next_value).ravel()
    return index, value


def _fold_blocks(
    add: Callable[[Array, Sequence[Array]], Array], total: Array, columns: Sequence[Array], entries_per_agent: int
) -> Array:
    """Apply `add` to blocks of agents. The first column is their weights, and the padding has none."""
    agents = columns[0].size
    blocks = math.ceil(agents / min(BLOCK_AGENTS, math.ceil(BLOCK_ENTRIES / entries_per_agent)))
    padding = (0, -agents % blocks)
    padded = [jnp.pad(columns[0], padding), *(jnp.pad(column, padding, mode="edge") for column in columns[1:])]
    stacked = [column.reshape(blocks, -1) for column in padded]
    return jax.lax.scan(lambda so_far, block: (add(so_far, block), None), total, stacked)[0]


def _collocation_inverses(bases: Sequence[Basis]) -> list[np.ndarray]:
    """For each basis, the matrix that turns values at its nodes into coefficients."""

    def values_at(nodes: list[Array]) -> list[Array]:
        return [jax.vmap(partial(_all_values, basis))(x) for basis, x in zip(bases, nodes, strict=True)]

    with jax.enable_x64():
        matrices = jax.device_get(jax.jit(values_at)([basis.nodes for basis in bases]))
    for basis, matrix in zip(bases, matrices, strict=True):
        if np.linalg.matrix_rank(matrix) < len(matrix):
            raise InputError(f"{type(basis).__name__}.nodes cannot tell its functions apart: give distinct nodes.")
    return [np.linalg.inv(matrix) for matrix in matrices]

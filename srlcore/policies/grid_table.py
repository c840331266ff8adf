"""The paper's price table: one entry for each node of the shocks and prices, linear in between."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Schedule, Trainable, unlagged

SHARE_RANGE = (1e-3, 1.0)
MAX_INCREMENT = 0.2


class Axis(NamedTuple):
    name: str
    points: int
    is_shock: bool  # read at the shock's own state; otherwise evenly spaced over `range.<name>`


@dataclass(frozen=True)
class GridTable(Trainable):
    """`actions` is (*axes, choices, income, wealth), and `firm` is (*firm_axes).

    With `increments`, the first axis of `actions` holds the first node's values and then differences. A step in one
    entry so moves all higher prices with it, which keeps demand schedules smooth but magnifies steps on a long axis.
    """

    axes: tuple[Axis, ...]
    firm_axes: tuple[Axis, ...] = ()
    lagged: tuple[str, ...] = ()
    increments: bool = True
    limits: tuple[tuple[float, float], ...] = (SHARE_RANGE,)  # of the levels of each choice, then of the firms' action
    clearing_nodes: tuple[tuple[str, int], ...] = ()
    as_share = True
    flat_outside_range = True

    def trained(self, parameters: Parameters) -> Parameters:
        return {name: parameters[name] for name in ("actions", "firm") if name in parameters}

    def entries(self, levels: np.ndarray) -> np.ndarray:
        """The `actions` that give these levels."""
        return np.diff(levels, axis=0, prepend=np.float32(0)) if self.increments else np.array(levels)

    def prepare(self, parameters: Parameters) -> Parameters:
        levels = table = parameters["actions"]
        if self.increments:
            running_sum = jnp.tri(len(table), dtype=table.dtype)
            levels = jnp.matmul(running_sum, table.reshape(len(table), -1), precision="highest")
        return {**parameters, "actions": levels.reshape(-1, *table.shape[-3:])}

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        return lambda x: _read(prepared["actions"], _corners(self.axes, prepared, x))

    def firm(self, prepared: Parameters, x: Values) -> Array:
        return _read(prepared["firm"].ravel(), _corners(self.firm_axes, prepared, x))

    def add_gradient(
        self, total: Parameters, prepared: Parameters, x: Values, distribution: Array, gradients: Gradients
    ) -> Parameters:
        added = {"actions": _spread(total["actions"], _corners(self.axes, prepared, x), gradients.actions)}
        if self.firm_axes:
            entries = _spread(total["firm"].ravel(), _corners(self.firm_axes, prepared, x), gradients.firm)
            added["firm"] = entries.reshape(total["firm"].shape)
        return added

    def penalty(self, prepared: Parameters) -> Array:
        """Shares outside (0, 1) have no gradient of their own, so this draws them back."""
        if not self.increments:  # `project` keeps levels inside
            return super().penalty(prepared)
        share = prepared["actions"][:, 0]
        return jnp.mean(jnp.maximum(1e-6 - share, 0.0) + jnp.maximum(share - 1 + 1e-6, 0.0))

    def project(self, parameters: Parameters) -> Parameters:
        table = parameters["actions"]
        if not self.increments:
            limits = jnp.array(self.limits[: table.shape[-3]])
            low, high = limits.T.reshape(2, *(1 for _ in self.axes), -1, 1, 1)
            firms = {"firm": jnp.clip(parameters["firm"], *self.limits[-1])} if self.firm_axes else {}
            return {**parameters, "actions": jnp.clip(table, low, high), **firms}
        is_share = jax.lax.broadcasted_iota(jnp.int32, table.shape, table.ndim - 3) == 0
        is_first = jax.lax.broadcasted_iota(jnp.int32, table.shape, 0) == 0
        low = jnp.where(is_first, SHARE_RANGE[0], -MAX_INCREMENT)
        high = jnp.where(is_first, SHARE_RANGE[1], MAX_INCREMENT)
        return {**parameters, "actions": jnp.where(is_share, jnp.clip(table, low, high), table)}


def _corners(axes: tuple[Axis, ...], parameters: Parameters, x: Values) -> list[tuple[Array, Array]]:
    """The flat row and the weight of each node around `x`."""
    corners: list[tuple[Array, Array]] = [(jnp.zeros((), jnp.int32), jnp.ones(()))]
    for position, axis in enumerate(axes):
        stride = math.prod(later.points for later in axes[position + 1 :])
        if axis.is_shock:
            corners = [(row + stride * x[f"{axis.name}_state"], weight) for row, weight in corners]
            continue
        low, high = parameters[f"range.{unlagged(axis.name)}"]
        place = (x[axis.name] - low) * ((axis.points - 1) / (high - low))
        node = jnp.clip(jnp.floor(place), 0, axis.points - 2)
        # Unlike a clip, this keeps the whole slope at the two end nodes, where Newton's method needs it.
        fraction = jnp.where(jnp.abs(place - node - 0.5) < 0.5001, place - node, place > node)
        corners = [
            (row + stride * (node.astype(jnp.int32) + step), weight * share)
            for row, weight in corners
            for step, share in ((0, 1 - fraction), (1, fraction))
        ]
    return corners


def _read(rows: Array, corners: list[tuple[Array, Array]]) -> Array:
    if len(corners) > 2:  # A product is computed once. A sum of so many terms is repeated in each use, cell by cell.
        places, weights = map(jnp.stack, zip(*corners, strict=True))
        picked = rows.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return jnp.tensordot(weights, picked, 1, precision="highest")
    terms = [
        weight * jax.lax.dynamic_index_in_dim(rows, row, keepdims=False, allow_negative_indices=False)
        for row, weight in corners
    ]
    return sum(terms[1:], terms[0])


def _spread(rows: Array, corners: list[tuple[Array, Array]], gradient: Array) -> Array:
    for row, weight in corners:
        weighted = weight.reshape((-1,) + (1,) * (gradient.ndim - 1)) * gradient
        rows = rows.at[row].add(weighted, mode="promise_in_bounds", wrap_negative_indices=False)
    return rows

"""Every combination of an economy's aggregate shocks, as one axis of states."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.errors import InputError
from srlcore.numerics.values import Values

MAX_JOINT_CELLS = 10_000_000


def shock_sizes(economy: Economy) -> tuple[int, ...]:
    return tuple(chain.size for chain in economy.shock_chains.values())


def joint_cells(economy: Economy) -> int:
    return math.prod(shock_sizes(economy)) * math.prod(economy.cells)


def require_storable(economy: Economy, copies: int = 1) -> None:
    if (cells := copies * joint_cells(economy)) > MAX_JOINT_CELLS:
        raise InputError(
            f"The policy would need a table of {cells:,} cells, over {MAX_JOINT_CELLS:,}. "
            "Lower economy.wealth_points or the shocks' points."
        )


def joint_states(economy: Economy) -> Array:
    """(states, shocks) indices. The last shock varies fastest."""
    sizes = shock_sizes(economy)
    return jnp.asarray(np.indices(sizes).reshape(len(sizes), -1).T, jnp.int32)


def joint_index(names: Sequence[str], sizes: Sequence[int], known: Values) -> Array:
    """The row of `joint_states` that a period's shocks are in."""
    return sum((known[f"{name}_state"] * math.prod(sizes[i + 1 :]) for i, name in enumerate(names)), jnp.int32(0))


def expect(economy: Economy, table: Array) -> Array:
    """The expectation of next period's `table` (states, ...) in each state, one independent shock at a time."""
    shape, before = table.shape, 1
    for chain in economy.shock_chains.values():
        table = jnp.einsum("ij,bjk->bik", chain.transition, table.reshape(before, chain.size, -1))
        before *= chain.size
    return table.reshape(shape)


def why_not_partial_equilibrium(economy: Economy) -> str | None:
    if economy.markets():
        return "its prices clear markets, and this method needs them to be exogenous"
    return "its firms choose an aggregate, and this method solves for households only" if economy.firm_action else None

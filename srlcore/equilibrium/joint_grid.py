"""Every combination of an economy's aggregate shocks, as one axis of states."""

import math
from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.economies.support import why_unsupported
from srlcore.equilibrium.period import shock_values
from srlcore.numerics.values import Values
from srlcore.runtime.errors import InputError

MAX_JOINT_CELLS = 10_000_000


def shock_sizes(economy: Economy) -> tuple[int, ...]:
    return tuple(chain.size for chain in economy.shock_chains.values())


def joint_cells(economy: Economy) -> int:
    return math.prod(shock_sizes(economy)) * math.prod(economy.cells)


def require_storable(economy: Economy, copies: int = 1) -> None:
    pairs = (math.prod(shock_sizes(economy)) * economy.cells[0]) ** 2 if economy.household_law.shocks else 0
    if (cells := max(copies * joint_cells(economy), pairs)) > MAX_JOINT_CELLS:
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


def expect_discounted(economy: Economy, later: Array) -> Array:
    """Next period's `later` (states, ..., income, wealth), as expected and discounted from each state and income."""
    law = economy.household_law
    if not law.shocks:
        return jnp.einsum("ij,s...jb->s...ib", law.discounted_step(jnp.int32(0), jnp.int32(0)), expect(economy, later))
    index = law.index(shock_values(economy, joint_states(economy)))
    chances = reduce(jnp.kron, (jnp.asarray(chain.transition) for chain in economy.shock_chains.values()))
    steps = chances[:, :, None, None] * law.discounted_step(index[:, None], index[None, :])
    return jnp.einsum("stij,t...jb->s...ib", steps, later)


def why_not_partial_equilibrium(economy: Economy) -> str | None:
    if economy.markets():
        return "its prices clear markets, and this method needs them to be exogenous"
    if economy.firm_action:
        return "its firms choose an aggregate, and this method solves for households only"
    return why_unsupported(economy, "aggregate_state_guesses")

"""Trajectories dealt out over the local devices, and worked through in blocks on each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.runtime.errors import InputError

AXIS = "devices"
GPU_BLOCK = 256
USABLE_SHARE = 0.7  # of a GPU's free memory, which is not all in one piece
# A CPU's program has room for this many, and runs as many as it is asked to.
MIN_CAPACITY, MIN_STRETCHES = 128, 32
STRETCH = 16  # periods whose arrays fit in a CPU's cache


class Layout(NamedTuple):
    """The shapes of an epoch's program."""

    devices: int
    blocks: int  # on each device
    block: int  # trajectories
    stretches: int  # in a trajectory
    stretch: int  # periods
    fixed_loops: bool  # the number of blocks is compiled in, as a GPU has few


def layout_for(trajectories: int, horizon: int, devices: int, block: int, gpu: bool) -> Layout:
    stretches = -(-horizon // STRETCH)
    if gpu:
        return Layout(devices, -(-trajectories // (devices * block)), block, 1, stretches * STRETCH, True)
    room = MIN_STRETCHES * 2 ** ((stretches - 1) // MIN_STRETCHES).bit_length()
    return Layout(devices, -(-max(trajectories, MIN_CAPACITY) // (devices * block)), block, room, STRETCH, False)


def fitting_block(trajectory_bytes: int, free: int | None) -> int | None:
    """The most trajectories that a GPU with so many free bytes can work on at once. None is no limit.

    It is a power of two, so that a small change in free memory compiles nothing.
    """
    if free is None:
        return None
    if (count := int(USABLE_SHARE * free / trajectory_bytes)) < 1:
        raise InputError(
            f"The GPU would run out of memory: one trajectory needs {trajectory_bytes / 1e9:.2g} GB, and "
            f"{free / 1e9:.2g} GB are free. Lower method.horizon or economy.wealth_points, or use a larger GPU."
        )
    return 2 ** (count.bit_length() - 1)


def default_block(trajectories: int, devices: int, gpu: bool) -> int:
    """One trajectory at a time stays in a CPU's cache; a GPU wants many at once, and each GPU gets its share."""
    return min(GPU_BLOCK, -(-trajectories // devices)) if gpu else 1


def replicate(tree: Any, devices: int) -> Any:
    """Placed as `pmap` returns shared results. The first epoch would otherwise compile a program of its own."""
    return jax.device_put(tree, _placing(devices, jax.P()))


def deal(tree: Any, layout: Layout) -> Any:
    """(trajectories, ...) as (devices, blocks, block, ...). Device d has trajectories d, d + devices, and so on.

    Spare slots repeat real trajectories and count for nothing. They let small sweeps share one compiled program.
    """

    def split(rows: np.ndarray) -> np.ndarray:
        padded = np.asarray(rows)[np.arange(layout.blocks * layout.block * layout.devices) % len(rows)]
        return np.moveaxis(padded.reshape(layout.blocks, layout.block, layout.devices, *rows.shape[1:]), 2, 0)

    return jax.device_put(jax.tree.map(split, tree), _placing(layout.devices, jax.P(AXIS)))


def _placing(devices: int, spread: Any) -> jax.NamedSharding:
    return jax.NamedSharding(jax.sharding.Mesh(np.array(jax.local_devices()[:devices]), (AXIS,)), spread)


def collect(tree: Any, trajectories: int) -> Any:
    """The inverse of `deal`."""

    def join(dealt: np.ndarray) -> np.ndarray:
        return np.moveaxis(dealt, 0, 2).reshape(np.prod(dealt.shape[:3]), *dealt.shape[3:])[:trajectories]

    return jax.tree.map(join, jax.device_get(tree))


def map_block(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except over a block of one, which compiles to better code without it."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda row: row[None], function(*jax.tree.map(lambda rows: rows[0], arguments)))


def repeat(count: Array | int, body: Callable[[Any, Any], Any], first: Any) -> Any:
    """`fori_loop`, without the loop where it is known to run once."""
    return body(0, first) if isinstance(count, int) and count == 1 else jax.lax.fori_loop(0, count, body, first)


def over_blocks(
    add_block: Callable[[Any, Any, Array, Array], tuple[Any, Any]],
    zero: Any,
    carried: Any,
    trajectories: Array,
    layout: Layout,
) -> tuple[Any, Any]:
    """Inside `pmap`: this device's total, and its updated `carried`.

    `add_block(total, carried, indices, shares)` gets each trajectory's index and its share of the average.
    """
    block, devices, device = layout.block, layout.devices, jax.lax.axis_index(AXIS)

    def next_block(number: Array, state: tuple[Any, Any]) -> tuple[Any, Any]:
        total, carried = state
        indices = (number * block + jnp.arange(block)) * devices + device
        shares = jnp.where(indices < trajectories, 1.0 / trajectories, 0.0)
        total, moved = add_block(
            total, jax.tree.map(lambda rows: rows[number], carried), indices % trajectories, shares
        )
        return total, jax.tree.map(lambda rows, new: rows.at[number].set(new), carried, moved)

    needed = (trajectories - device + devices * block - 1) // (devices * block)
    return repeat(layout.blocks if layout.fixed_loops else needed, next_block, (zero, carried))

"""Trajectories dealt out over the local devices, and worked through in blocks on each."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.errors import InputError

AXIS = "devices"
GPU_BLOCK = 256
USABLE_SHARE = 0.7  # of a GPU's free memory, which is not all in one piece
MIN_CAPACITY = 128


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


def default_block(trajectories: int, devices: int) -> int:
    """One trajectory at a time stays in a CPU's cache; a GPU wants many at once."""
    return 1 if jax.default_backend() == "cpu" else min(GPU_BLOCK, -(-trajectories // devices))


def replicate(tree: Any, devices: int) -> Any:
    """Placed as `pmap` returns shared results. The first epoch would otherwise compile a program of its own."""
    mesh = jax.sharding.Mesh(np.array(jax.local_devices()[:devices]), (AXIS,))
    return jax.device_put(tree, jax.NamedSharding(mesh, jax.P()))


def deal(tree: Any, devices: int, block: int) -> Any:
    """(trajectories, ...) as (devices, blocks, block, ...). Device d has trajectories d, d + devices, and so on.

    Spare slots repeat real trajectories and count for nothing. They let small sweeps share one compiled program.
    """

    def split(rows: np.ndarray) -> np.ndarray:
        blocks = -(-max(len(rows), MIN_CAPACITY) // (devices * block))
        padded = np.asarray(rows)[np.arange(blocks * block * devices) % len(rows)]
        return np.moveaxis(padded.reshape(blocks, block, devices, *rows.shape[1:]), 2, 0)

    return jax.tree.map(split, tree)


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


def sum_over_trajectories(
    add_block: Callable[[Any, Any, Array, Array], tuple[Any, Any]], zero: Any, carried: Any, trajectories: Array
) -> tuple[Any, Any]:
    """Inside `pmap`: the total over every device, and this device's updated `carried`.

    `add_block(total, carried, indices, shares)` gets each trajectory's index and its share of the average.
    """
    block, devices = jax.tree.leaves(carried)[0].shape[1], jax.lax.axis_size(AXIS)
    device = jax.lax.axis_index(AXIS)

    def next_block(number: Array, state: tuple[Any, Any]) -> tuple[Any, Any]:
        total, carried = state
        indices = (number * block + jnp.arange(block)) * devices + device
        shares = jnp.where(indices < trajectories, 1.0 / trajectories, 0.0)
        total, moved = add_block(
            total, jax.tree.map(lambda rows: rows[number], carried), indices % trajectories, shares
        )
        return total, jax.tree.map(lambda rows, new: rows.at[number].set(new), carried, moved)

    blocks = (trajectories - device + devices * block - 1) // (devices * block)
    total, carried = jax.lax.fori_loop(0, blocks, next_block, (zero, carried))
    return jax.lax.psum(total, AXIS), carried

"""How each period's residuals move with each period's unknowns, at a steady state.

This is the fake-news algorithm of Auclert, Bardóczy, Rognlie and Straub (2021), with automatic derivatives.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from srlcore.economies.base import Economy
from srlcore.equilibrium.foresight import Holdings, Outlook, look_back, move_on

BLOCK = 100  # periods in one compiled call, so that every horizon shares its programs


def sequence_jacobian(
    economy: Economy, outlook: Outlook, holdings: Holdings, unknowns: np.ndarray, periods: int
) -> np.ndarray:
    """(periods x residuals, periods x unknowns), for a multiple of `BLOCK` periods."""
    count, blocks = len(unknowns), []
    carried = (
        jax.tree.map(lambda part: np.zeros((count, *np.shape(part))), outlook),
        jax.tree.map(lambda part: np.zeros((count, *np.shape(part))), holdings),
        np.eye(count),
    )
    for _ in range(periods // BLOCK):
        carried, block = _block(economy, outlook, holdings, unknowns, carried)
        blocks.append(jax.device_get(block))
    at_once, moved, watched = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    # News at t = 0 of a change at s: its effect then, and later through the holdings that it leaves behind.
    later = watched[:-1].reshape(-1, watched.shape[-1]) @ moved.reshape(periods * count, -1).T
    slopes = np.vstack([at_once.reshape(-1, count).T, later]).reshape(periods, count, periods, count)
    for t in range(1, periods):
        slopes[t, :, 1:] += slopes[t - 1, :, :-1]
    return slopes.reshape(periods * count, -1)


@jax.jit
def _block(economy: Economy, outlook: Outlook, holdings: Holdings, unknowns: Array, carried: tuple) -> tuple:
    def period(later: Outlook, trial: Array) -> tuple[Outlook, Holdings, Array]:
        now, plan = look_back(economy, later, trial)
        return now, *move_on(economy, holdings, plan)

    forward = jax.vmap(jax.linearize(period, outlook, unknowns)[1])
    plan = look_back(economy, outlook, unknowns)[1]
    backward = jax.vmap(jax.vjp(partial(move_on, economy, plan=plan), holdings)[1])
    flat = jax.vmap(lambda tree: ravel_pytree(tree)[0])

    def step(state: tuple, _: None) -> tuple[tuple, tuple]:
        news, watched, impulse = state  # the impulse is the identity in the first step, and zero after it
        news, moved, at_once = forward(news, impulse)
        [watched] = backward((watched, impulse))
        return (news, watched, jnp.zeros_like(impulse)), (at_once, flat(moved), flat(watched))

    return jax.lax.scan(step, carried, length=BLOCK)

"""Root finders that run inside compiled code."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array


def newton(
    residual: Callable[[Array], Array],
    guess: Array,
    *,
    tolerance: float,
    max_steps: int,
    bounds: tuple[Array, Array] | None = None,
    max_move: Array | None = None,
    shrink: float = 1.0,
) -> Array:
    """Solve `residual(x) = 0` for a short vector, stepping until the residual was below `tolerance`.

    The step taken from that last point is kept, so the final residual is of the order of its square.
    `max_move` falls by the factor `shrink` at each step, which breaks cycles around a kink.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        point, _, count = state
        gap, derivative = jax.linearize(residual, point)
        jacobian = jnp.stack([derivative(unit) for unit in jnp.eye(point.size, dtype=point.dtype)], axis=1)
        move = jnp.nan_to_num(-_solve(jacobian, gap), nan=0.0, posinf=0.0, neginf=0.0)
        if max_move is not None:
            move = move / jnp.maximum(1.0, jnp.max(jnp.abs(move) / (max_move * shrink ** count.astype(move.dtype))))
        moved = point + move if bounds is None else jnp.clip(point + move, *bounds)
        return moved, jnp.max(jnp.abs(gap)), count + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] > tolerance) & (state[2] < max_steps)

    return jax.lax.while_loop(unfinished, step, (guess, jnp.asarray(jnp.inf, guess.dtype), jnp.asarray(0)))[0]


def _solve(matrix: Array, vector: Array) -> Array:
    """One or two equations by Cramer's rule, which saves a library call in the innermost loop."""
    if vector.size == 1:
        return vector / matrix[0]
    if vector.size == 2:
        (a, b), (c, d) = matrix
        return jnp.stack([d * vector[0] - b * vector[1], a * vector[1] - c * vector[0]]) / (a * d - b * c)
    return jnp.linalg.solve(matrix, vector)


def bisect(function: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """The roots of an elementwise function that changes sign between `low` and `high`, all at once."""
    sign_at_low = jnp.sign(function(low))

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        root_is_above = jnp.sign(function(middle)) == sign_at_low
        return jnp.where(root_is_above, middle, bracket[0]), jnp.where(root_is_above, bracket[1], middle)

    low, high = jax.lax.fori_loop(0, steps, halve, (low, high))
    return (low + high) / 2

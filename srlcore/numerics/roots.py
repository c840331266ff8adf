"""Root finders. All but `damped_newton` run inside compiled code."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

CLOSED, REOPENED = 0.02, 0.05  # widths of a bracket, as shares of the longest move
MAX_MOVE, MAX_HALVINGS = 0.5, 12  # of a damped step
LEAST_SLOPE = 1e-100
QUICK = 0.1  # a step that leaves less than this share of the error keeps its slopes for the next


def newton(residual: Callable[[Array], Array], guess: Array, *, tolerance: float, max_steps: int) -> Array:
    """Solve `residual(x) = 0` for a short vector, stepping until the residual was below `tolerance`.

    The step taken from that last point is kept, so the final residual is of the order of its square.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        point, _, count = state
        gap, jacobian = _linearise(residual, point)
        move = jnp.nan_to_num(-_solve(jacobian, gap), nan=0.0, posinf=0.0, neginf=0.0)
        return point + move, jnp.max(jnp.abs(gap)), count + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] > tolerance) & (state[2] < max_steps)

    return jax.lax.while_loop(unfinished, step, (guess, jnp.asarray(jnp.inf, guess.dtype), jnp.asarray(0)))[0]


def damped_newton(
    residual: Callable[[np.ndarray], np.ndarray],
    slopes: Callable[[np.ndarray], np.ndarray],
    guess: np.ndarray,
    tolerance: float,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The best point found, and each equation's miss there in the units of the unknowns, which should be near one.

    A step is halved until the next would be shorter, so the equations' own units do not matter. The residual may be
    NaN where it cannot be evaluated. With fewer equations than unknowns, the steps are the shortest that would do.
    """
    point, gap, is_fresh = guess, residual(guess), True
    if not gap.size or not np.isfinite(gap).all():
        return point, np.full(gap.size, np.inf)
    jacobian = np.nan_to_num(slopes(point))
    for _ in range(max_steps):
        lengths = np.maximum(np.linalg.norm(jacobian, axis=1), LEAST_SLOPE)
        if np.abs(gap / lengths).max() < tolerance:
            break
        inverse = np.linalg.pinv(jacobian / lengths[:, None], 1e-11) / lengths
        error = np.linalg.norm(step := -inverse @ gap)
        step /= max((np.abs(step) / np.maximum(np.abs(point), 1.0)).max() / MAX_MOVE, 1.0)
        left = 1.0
        for halvings in range(MAX_HALVINGS if is_fresh else 1):
            trial = point + step / 2**halvings
            if np.isfinite(found := residual(trial)).all() and np.linalg.norm(inverse @ found) < error:
                point, gap, left = trial, found, float(np.linalg.norm(inverse @ found) / error)
                break
        if left == 1 and is_fresh:
            break
        if is_fresh := left > QUICK:
            jacobian = np.nan_to_num(slopes(point))
    return point, gap / np.maximum(np.linalg.norm(jacobian, axis=1), LEAST_SLOPE)


def bracketed_newton(
    residual: Callable[[Array], Array],
    guess: Array,
    *,
    rising: Array | None,
    bounds: tuple[Array, Array],
    max_move: Array,
    tolerance: float,
    max_steps: int,
) -> Array:
    """Newton's method for a first equation that may be jagged, with any others solved out along the way.

    `rising` is 1 if that equation's residual broadly rises with the first unknown, and -1 if it falls; None trusts the
    local slope. Its sign narrows a bracket, and a step that would leave the bracket halves it instead.
    """

    def step(state: tuple) -> tuple:
        point, low, high, _, count = state
        gap, jacobian = _linearise(residual, point)
        first, slope = gap[0], jacobian[0, 0]
        if guess.size > 1:
            offset, drift = (_solve(jacobian[1:, 1:], column) for column in (gap[1:], jacobian[1:, 0]))
            first, slope = first - jnp.sum(jacobian[0, 1:] * offset), slope - jnp.sum(jacobian[0, 1:] * drift)
        beyond = first * (jnp.sign(slope) if rising is None else rising)
        certain = first * gap[0] > 0
        low, high = jnp.where(certain & (beyond < 0), point[0], low), jnp.where(certain & (beyond > 0), point[0], high)
        size = jnp.max(jnp.abs(gap))
        target = point[0] - first / slope
        if guess.size > 1:  # An end that was set before the other equations were solved may have shut the root out.
            shut = (high - low < CLOSED * max_move) & (jnp.abs(target - point[0]) > 4 * (high - low))
            low = jnp.where(shut & (beyond > 0), jnp.maximum(low - REOPENED * max_move, bounds[0]), low)
            high = jnp.where(shut & (beyond < 0), jnp.minimum(high + REOPENED * max_move, bounds[1]), high)
        fallback = jnp.where(size > tolerance, jnp.where(beyond > 0, low + point[0], high + point[0]) / 2, point[0])
        move = jnp.where((low <= target) & (target <= high), target, fallback) - point[0]
        move = jnp.clip(move, -max_move, max_move)[None]
        if guess.size > 1:
            move = jnp.concatenate([move, -offset - drift * move])
        return point + move, low, high, size, count + 1

    def unfinished(state: tuple) -> Array:
        return (state[3] > tolerance) & (state[4] < max_steps)

    start = guess.at[0].set(jnp.clip(guess[0], *bounds))
    first = (start, *bounds, jnp.asarray(jnp.inf, guess.dtype), jnp.asarray(0))
    return jax.lax.while_loop(unfinished, step, first)[0]


def between_nodes(
    residual: Callable[[Array], Array], grids: Mapping[int, tuple[Array, int]]
) -> Callable[[Array], Array]:
    """`residual`, evaluated only at nodes and linear between them. `grids` has (ends, points) by unknown."""

    def interpolated(point: Array) -> Array:
        corners = [(list(point), jnp.ones((), point.dtype))]
        for index, ((low, high), points) in grids.items():
            spacing = (high - low) / (points - 1)
            place = (point[index] - low) / spacing
            node = jnp.clip(jnp.floor(place), 0, points - 2)
            corners = [
                ([*corner[:index], low + spacing * (node + step), *corner[index + 1 :]], weight * share)
                for corner, weight in corners
                for step, share in ((0, node + 1 - place), (1, place - node))
            ]
        terms = [weight * residual(jnp.stack(corner)) for corner, weight in corners]
        return sum(terms[1:], terms[0])

    return interpolated


def _linearise(residual: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    gap, derivative = jax.linearize(residual, point)
    return gap, jnp.stack([derivative(unit) for unit in jnp.eye(point.size, dtype=point.dtype)], axis=1)


def _solve(matrix: Array, vector: Array) -> Array:
    """One or two equations by Cramer's rule, which saves a library call in the innermost loop."""
    if vector.size == 1:
        return vector / matrix[0]
    if vector.size == 2:
        (a, b), (c, d) = matrix
        return jnp.stack([d * vector[0] - b * vector[1], a * vector[1] - c * vector[0]]) / (a * d - b * c)
    return jnp.linalg.solve(matrix, vector)

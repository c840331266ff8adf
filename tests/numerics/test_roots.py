"""The root finders on equations whose roots are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from srlcore.numerics.roots import bisect, newton

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize("size", [1, 2, 3])
def test_newton_solves_coupled_equations_from_one_batch(size):
    rng = np.random.default_rng(size)
    matrices, roots = 3 * np.eye(size) + rng.uniform(-1, 1, (20, size, size)), rng.uniform(-1, 1, (20, size))

    def solve(matrix, root):
        return newton(lambda x: matrix @ jnp.expm1(x - root), jnp.zeros(size), tolerance=1e-8, max_steps=30)

    np.testing.assert_allclose(jax.jit(jax.vmap(solve))(matrices, roots), roots, atol=1e-14)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_one_step_solves_linear_equations(size):
    rng = np.random.default_rng(size)
    matrix, vector = rng.normal(size=(size, size)), rng.normal(size=size)
    found = newton(lambda x: matrix @ x - vector, jnp.zeros(size), tolerance=0.0, max_steps=1)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, vector), rtol=1e-10)


def test_newton_stops_at_the_bound_nearest_a_root_outside():
    bounds = (jnp.array([0.0]), jnp.array([2.0]))
    assert newton(lambda x: x - 5, jnp.ones(1), tolerance=1e-10, max_steps=10, bounds=bounds)[0] == 2


def test_a_capped_move_rescues_a_start_that_diverges():
    def solve(**options):
        return newton(jnp.arctan, jnp.array([3.0]), tolerance=1e-10, max_steps=6, **options)[0]

    assert abs(solve()) > 100
    assert abs(solve(max_move=jnp.ones(1))) < 1e-12


def test_a_shrinking_cap_breaks_a_cycle():
    # Newton's step on a signed square root takes x to -x.
    def solve(shrink):
        options = {"tolerance": 1e-10, "max_steps": 60, "max_move": jnp.ones(1), "shrink": shrink}
        return newton(lambda x: x / jnp.sqrt(jnp.abs(x)), jnp.array([0.3]), **options)[0]

    assert abs(solve(1.0)) == pytest.approx(0.3)
    assert abs(solve(0.8)) < 1e-5


def test_newton_stays_put_where_the_residual_is_flat():
    assert newton(lambda x: 0 * x + 1, jnp.array([0.5]), tolerance=1e-10, max_steps=5)[0] == 0.5


@pytest.mark.parametrize("steps", [10, 45])
def test_bisect_halves_every_bracket_whichever_way_it_slopes(steps):
    rng = np.random.default_rng(0)
    cubes, slopes = rng.uniform(-7, 7, 50), rng.choice([-1.0, 1.0], 50)
    found = bisect(lambda x: slopes * (x**3 - cubes), jnp.full(50, -2.0), jnp.full(50, 2.0), steps)
    np.testing.assert_allclose(found, np.cbrt(cubes), rtol=0, atol=2 / 2**steps + 1e-15)

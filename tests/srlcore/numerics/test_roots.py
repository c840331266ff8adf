"""The root finders on equations whose roots are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from srlcore.numerics.roots import bracketed_newton, newton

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


def bracketed(residual, guess, bounds=(-10.0, 10.0), max_move=100.0, rising=1.0, max_steps=60):
    options = {"max_move": jnp.asarray(max_move), "tolerance": 1e-10, "max_steps": max_steps}
    return bracketed_newton(residual, jnp.array(guess), rising=rising, bounds=tuple(jnp.array(bounds)), **options)


def test_the_search_ends_at_the_bound_nearest_a_root_outside():
    assert bracketed(lambda x: x - 5, [1.0], bounds=(0.0, 2.0))[0] == pytest.approx(2, abs=1e-12)


def test_the_bracket_rescues_a_start_from_which_newton_diverges():
    assert abs(newton(jnp.arctan, jnp.array([3.0]), tolerance=1e-10, max_steps=6)[0]) > 100
    assert abs(bracketed(jnp.arctan, [3.0], max_steps=12)[0]) < 1e-12


def test_no_step_is_longer_than_the_cap():
    assert bracketed(lambda x: x - 5, [0.0], max_move=0.5, max_steps=3)[0] == pytest.approx(1.5)


@pytest.mark.parametrize("rising", [1.0, -1.0])
def test_a_jagged_equation_is_solved_where_its_local_slope_misleads(rising):
    def residual(x):
        return rising * (x + 0.3 * jnp.sin(20 * x))

    for guess in np.random.default_rng(0).uniform(-5, 5, 5):
        assert abs(residual(bracketed(residual, [guess], rising=rising))[0]) < 1e-10


def test_further_equations_are_solved_along_the_way():
    found = bracketed(lambda x: jnp.stack([jnp.exp(x[0]) + x[1] - 3, x[1] - jnp.exp(x[0]) + 1]), [0.0, 0.0])
    np.testing.assert_allclose(found, [np.log(2), 1], atol=1e-12)


def test_reopening_rescues_a_bracket_that_a_jagged_second_equation_misplaced(monkeypatch):
    def residual(x):
        return jnp.stack([x[0] + 0.1 * jnp.sin(40 * x[0]) + 3 * x[1], x[1] + 0.01 * jnp.sin(60 * x[1] + 90 * x[0])])

    def failures():
        guesses = np.random.default_rng(0).uniform(-0.3, 0.3, (200, 2))
        found = jax.vmap(lambda guess: residual(bracketed(residual, guess, max_move=0.1)))(guesses)
        return np.sum(np.abs(found).max(axis=1) > 1e-9)

    with_reopening = failures()
    monkeypatch.setattr("srlcore.numerics.roots.CLOSED", -1.0)
    assert with_reopening < 0.7 * failures()


def test_newton_stays_put_where_the_residual_is_flat():
    assert newton(lambda x: 0 * x + 1, jnp.array([0.5]), tolerance=1e-10, max_steps=5)[0] == 0.5

"""The histogram step conserves mass and wealth, and equals the sparse matrix and a cell-by-cell loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore.agents.lottery import mix, push_forward, stationary_histogram, transition_matrix
from srlcore.numerics.grids import WealthGrid

GRID = WealthGrid(-1.0, 20.0, 30)
INCOME = np.array([[0.7, 0.3, 0.0], [0.1, 0.5, 0.4], [0.05, 0.15, 0.8]])
CELLS = (3, GRID.points)
SEEDS = given(seed=st.integers(0, 2**32))


def random_population(seed):
    """Masses, and savings in no order that overrun both ends of the grid."""
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.ones(np.prod(CELLS))).reshape(CELLS), rng.uniform(GRID.low - 2, GRID.high + 2, CELLS)


@jax.jit
def compiled_step(mass, savings):
    return push_forward(mass, *GRID.locate(savings), INCOME)


def step(mass, savings):
    with jax.enable_x64():
        return np.asarray(compiled_step(mass, savings))


@SEEDS
def test_a_step_conserves_mass_and_wealth(seed):
    mass, savings = random_population(seed)
    following = step(mass, savings)
    assert following.min() >= 0
    np.testing.assert_allclose(following.sum(axis=1), mass.sum(axis=1) @ INCOME, atol=1e-14)
    saved = np.vdot(mass, savings.clip(GRID.low, GRID.high))
    assert following.sum(axis=0) @ GRID.nodes == pytest.approx(saved, abs=1e-12)


@SEEDS
def test_the_step_and_the_sparse_matrix_equal_a_loop_over_cells(seed):
    mass, savings = random_population(seed)
    expected = np.zeros(CELLS)
    for node, tent in enumerate(np.eye(GRID.points)):
        for income in range(len(INCOME)):
            expected[:, node] += INCOME[income] * (mass[income] @ np.interp(savings[income], GRID.nodes, tent))
    np.testing.assert_allclose(step(mass, savings), expected, atol=1e-14)
    np.testing.assert_allclose(mass.ravel() @ transition_matrix(GRID, savings, INCOME), expected.ravel(), atol=1e-14)


def test_a_stack_of_histograms_moves_as_each_would_alone():
    (first, savings), (second, _) = random_population(0), random_population(1)
    np.testing.assert_allclose(step(np.stack([first, second]), savings), [step(first, savings), step(second, savings)])


def test_single_precision_loses_little_mass_over_a_long_horizon():
    mass, savings = map(jnp.asarray, random_population(2))
    last = jax.lax.fori_loop(0, 500, lambda _, current: compiled_step(current, savings), mass)
    assert last.dtype == jnp.float32
    assert float(last.sum()) == pytest.approx(1, abs=5e-5)


@SEEDS
def test_the_stationary_histogram_is_the_limit_of_stepping(seed):
    rng = np.random.default_rng(seed)
    savings = rng.uniform(0.5, 0.95) * GRID.nodes[None, :] + rng.uniform(0.3, 1.5) * np.array([[-1.0], [0.0], [1.0]])
    transition = transition_matrix(GRID, savings, INCOME)
    limit = np.linalg.matrix_power(transition.toarray(), 2**14)[0]
    np.testing.assert_allclose(stationary_histogram(transition), limit, atol=1e-9)


@pytest.mark.parametrize("shape", [(3,), (3, 5), (3, 2, 4)])
def test_mix_is_a_matrix_product(shape, float64):
    rng = np.random.default_rng(3)
    matrix, table = rng.normal(size=(2, 3)), rng.normal(size=shape)
    np.testing.assert_allclose(mix(matrix, jnp.asarray(table)), np.tensordot(matrix, table, 1), atol=1e-14)

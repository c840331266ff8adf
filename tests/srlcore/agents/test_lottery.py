"""The lottery conserves mass and wealth, and equals the sparse matrix and a cell-by-cell loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore.agents.lottery import Lottery, mix, present_value, stationary_mass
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
    return Lottery.onto(GRID, savings, INCOME).push(mass)


both_ways = jax.jit(lambda lottery, mass, later: (lottery.push(mass), lottery.expect(later)))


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
    np.testing.assert_allclose(
        mass.ravel() @ Lottery.onto(GRID, savings, INCOME).matrix(), expected.ravel(), atol=1e-14
    )


@given(seed=st.integers(0, 2**32), held=st.sampled_from([7, GRID.points]), mixes=st.booleans())
def test_push_expect_and_the_matrix_agree_from_any_wealth_and_on_a_stack(seed, held, mixes):
    mass, savings = (part[:, :held] for part in random_population(seed))
    lottery = Lottery.onto(GRID, savings, INCOME if mixes else None)
    later = np.random.default_rng(seed).normal(size=(2, *CELLS))
    with jax.enable_x64():
        following, compiled = jax.device_get(both_ways(lottery, mass, later))
    np.testing.assert_allclose(following.ravel(), mass.ravel() @ lottery.matrix(), atol=1e-14)
    np.testing.assert_allclose(lottery.expect(later), compiled, atol=1e-13)
    np.testing.assert_allclose(np.tensordot(compiled, mass), np.tensordot(later, following), atol=1e-13)


@SEEDS
def test_the_present_value_solves_the_bellman_equation(seed):
    (flows, savings), discount = random_population(seed), np.array([0.9, 0.95, 0.99])
    lottery = Lottery.onto(GRID, savings, INCOME)
    value = present_value(lottery, discount, flows)
    np.testing.assert_allclose(value, flows + discount[:, None] * lottery.expect(value), atol=1e-13)


def test_single_precision_loses_little_mass_over_a_long_horizon():
    mass, savings = map(jnp.asarray, random_population(2))
    last = jax.lax.fori_loop(0, 500, lambda _, current: compiled_step(current, savings), mass)
    assert last.dtype == jnp.float32
    assert float(last.sum()) == pytest.approx(1, abs=5e-5)


@SEEDS
def test_the_stationary_histogram_is_the_limit_of_stepping(seed):
    rng = np.random.default_rng(seed)
    savings = rng.uniform(0.5, 0.95) * GRID.nodes[None, :] + rng.uniform(0.3, 1.5) * np.array([[-1.0], [0.0], [1.0]])
    transition = Lottery.onto(GRID, savings, INCOME).matrix()
    limit = np.linalg.matrix_power(transition.toarray(), 2**14)[0]
    np.testing.assert_allclose(stationary_mass(transition), limit, atol=1e-9)


@pytest.mark.parametrize("shape", [(3,), (3, 5), (3, 2, 4)])
def test_mix_is_a_matrix_product(shape, float64):
    rng = np.random.default_rng(3)
    matrix, table = rng.normal(size=(2, 3)), rng.normal(size=shape)
    np.testing.assert_allclose(mix(matrix, jnp.asarray(table)), np.tensordot(matrix, table, 1), atol=1e-14)

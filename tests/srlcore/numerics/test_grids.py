"""The wealth grid's logarithmic inversion and interpolation, against searching."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from srlcore.numerics.grids import WealthGrid, extrapolate, flat_cells, take_cells

GRIDS = pytest.mark.parametrize(
    "grid", [WealthGrid(-1.0, 50.0, 200), WealthGrid(0.0, 1e4, 8), WealthGrid(2.0, 3.5, 5000)], ids=str
)


def trial_wealth(grid):
    """(3, 400): anywhere on the grid and past its ends, exactly on nodes, and a rounding error below them."""
    rng = np.random.default_rng(0)
    anywhere = grid.low - 0.2 + np.exp(rng.uniform(np.log(0.1), np.log(2 * (grid.high - grid.low)), 400))
    on_nodes = np.append(rng.choice(grid.nodes, 398), [grid.low, grid.high])
    return np.stack([anywhere, on_nodes, np.nextafter(on_nodes, -np.inf)])


@GRIDS
def test_nodes_span_the_range_in_intervals_that_grow_by_one_ratio(grid, float64):
    widths = np.diff(grid.nodes)
    np.testing.assert_allclose(grid.nodes[[0, -1]], [grid.low, grid.high])
    assert grid.ratio > 1
    np.testing.assert_allclose(widths[1:] / widths[:-1], grid.ratio)
    np.testing.assert_allclose(grid.width(grid.nodes[:-1] + 0.3 * widths, 0.3), widths)


@GRIDS
def test_locate_recovers_wealth_clamped_to_the_grid(grid, float64):
    wealth = trial_wealth(grid)
    node, fraction = map(np.asarray, grid.locate(jnp.asarray(wealth)))
    assert node.min() == 0 and node.max() == grid.points - 2
    assert fraction.min() >= 0 and fraction.max() <= 1
    recovered = grid.nodes[node] + fraction * np.diff(grid.nodes)[node]
    np.testing.assert_allclose(recovered, np.clip(wealth, grid.low, grid.high), rtol=1e-12, atol=1e-12)


@GRIDS
def test_locate_stays_in_range_in_single_precision(grid):
    wealth = trial_wealth(grid)
    node, fraction = map(np.asarray, grid.locate(jnp.asarray(wealth, jnp.float32)))
    assert node.min() == 0 and node.max() == grid.points - 2
    recovered = grid.nodes[node] + fraction * np.diff(grid.nodes)[node]
    np.testing.assert_allclose(recovered, np.clip(wealth, grid.low, grid.high), rtol=3e-6, atol=3e-6)


@GRIDS
def test_interpolate_matches_numpy_row_by_row(grid, float64):
    wealth, table = trial_wealth(grid), np.random.default_rng(1).normal(size=(3, grid.points))
    expected = [np.interp(points, grid.nodes, row) for points, row in zip(wealth, table, strict=True)]
    np.testing.assert_allclose(grid.interpolate(jnp.asarray(table), jnp.asarray(wealth)), expected, atol=1e-9)


def test_taking_flat_cells_matches_numpy():
    rng = np.random.default_rng(2)
    table, node = rng.integers(1000, size=(4, 9)), rng.integers(9, size=(4, 13))
    np.testing.assert_array_equal(
        take_cells(jnp.asarray(table), flat_cells(jnp.asarray(node), table.shape[1])),
        np.take_along_axis(table, node, 1),
    )


def test_extrapolate_matches_a_linear_spline_inside_and_outside(float64):
    rng = np.random.default_rng(3)
    nodes, values = np.sort(rng.uniform(-1, 1, 12)), rng.normal(size=12)
    points = np.append(rng.uniform(-3, 3, 100), nodes)
    expected = make_interp_spline(nodes, values, k=1)(points)
    np.testing.assert_allclose(extrapolate(jnp.asarray(points), nodes, values), expected, atol=1e-10)

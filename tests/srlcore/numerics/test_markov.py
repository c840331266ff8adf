"""Markov chains against quantecon and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
import quantecon
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from srlcore.numerics.markov import MarkovChain, rouwenhorst, square_root_process, tauchen

PROCESSES = given(rho=st.floats(-0.5, 0.9), sd=st.floats(0.001, 1.0), points=st.integers(5, 50))
LOPSIDED = MarkovChain.from_rows([1.0, 2.0, 5.0], [[6, 4, 0], [1, 7, 2], [3, 0, 7]])


@PROCESSES
def test_tauchen_is_quantecons_without_the_tails(rho, sd, points):
    innovation = sd * np.sqrt(1 - rho**2)
    ours, theirs = tauchen(rho, sd, points), quantecon.tauchen(points, rho, innovation, n_std=3)
    nodes, bins = theirs.state_values, theirs.P.copy()
    edge = nodes[-1] + (nodes[1] - nodes[0]) / 2
    bins[:, 0] -= stats.norm.cdf(-edge, rho * nodes, innovation)
    bins[:, -1] -= stats.norm.sf(edge, rho * nodes, innovation)
    np.testing.assert_allclose(ours.values, nodes, atol=1e-12)
    np.testing.assert_allclose(ours.transition, bins / bins.sum(axis=1, keepdims=True), atol=1e-8)


def test_tauchen_gives_the_papers_income_levels():
    np.testing.assert_allclose(tauchen(0.6, 0.2, 3).exp().values, [0.549, 1.0, 1.822], atol=5e-4)


def test_a_very_persistent_chain_on_few_points_reaches_every_state():
    chain = tauchen(0.9999, 0.1, 3)
    assert chain.stationary.min() > 0.01
    np.testing.assert_allclose(chain.stationary, chain.stationary[::-1], atol=1e-5)


@pytest.mark.parametrize("discretise", [tauchen, rouwenhorst])
def test_one_point_is_a_constant(discretise):
    chain = discretise(0.9, 0.1, 1).exp()
    assert (chain.mean, chain.median, chain.sd) == (1, 1, 0)


@pytest.mark.filterwarnings("ignore:The API of rouwenhorst")
@PROCESSES
def test_rouwenhorst_matches_quantecon(rho, sd, points):
    ours, theirs = rouwenhorst(rho, sd, points), quantecon.rouwenhorst(points, rho, sd * np.sqrt(1 - rho**2))
    np.testing.assert_allclose(ours.values, theirs.state_values, atol=1e-12)
    np.testing.assert_allclose(ours.transition, theirs.P, atol=1e-12)


@PROCESSES
def test_rouwenhorst_has_the_exact_moments_and_a_binomial_law(rho, sd, points):
    chain = rouwenhorst(rho, sd, points)
    np.testing.assert_allclose(chain.stationary, stats.binom.pmf(np.arange(points), points - 1, 0.5), atol=1e-12)
    np.testing.assert_allclose(chain.transition @ chain.values, rho * chain.values, atol=1e-12)
    np.testing.assert_allclose([chain.mean, chain.median, chain.sd], [0, 0, sd], atol=1e-10)


@given(up=st.floats(0.01, 1), down=st.floats(0.01, 1))
def test_two_states_have_their_closed_form(up, down):
    chain, high = MarkovChain.from_rows([1, 3], [[1 - up, up], [down, 1 - down]]), up / (up + down)
    np.testing.assert_allclose(chain.stationary, [1 - high, high])
    np.testing.assert_allclose([chain.mean, chain.sd], [1 + 2 * high, 2 * np.sqrt(high * (1 - high))])
    np.testing.assert_allclose(chain.with_unit_mean().values, np.array([1, 3]) / (1 + 2 * high))


@pytest.mark.parametrize(
    ("mean", "rho", "volatility", "points"), [(0.038, 0.8, 0.02, 20), (0.02, 0.5, 0.04, 15), (0.05, 0.95, 0.01, 40)]
)
def test_farmer_toda_rows_have_the_processs_moments(mean, rho, volatility, points):
    chain = square_root_process(mean, rho, volatility, points)
    expected = chain.transition @ chain.values
    variance = chain.transition @ chain.values**2 - expected**2
    assert chain.values.min() > 0
    np.testing.assert_allclose(expected, (1 - rho) * mean + rho * chain.values, rtol=1e-9)
    np.testing.assert_allclose(variance, volatility**2 * chain.values, rtol=1e-8)
    np.testing.assert_allclose([chain.mean, chain.sd], [mean, volatility * np.sqrt(mean / (1 - rho**2))], rtol=1e-8)


def test_farmer_toda_keeps_the_mean_on_a_grid_too_coarse_for_the_variance():
    chain = square_root_process(0.038, 0.95, 0.02, 3)
    np.testing.assert_allclose(chain.transition @ chain.values, 0.05 * 0.038 + 0.95 * chain.values, rtol=1e-9)


def test_evenly_spread_uniforms_draw_each_state_in_proportion():
    uniforms = (jnp.arange(1000) + 0.5) / 1000

    def shares(states):
        return np.bincount(states, minlength=3) / 1000

    np.testing.assert_allclose(shares(LOPSIDED.draw(uniforms)), LOPSIDED.stationary, atol=1e-3)
    for state, row in enumerate(LOPSIDED.transition):
        np.testing.assert_allclose(shares(LOPSIDED.draw(uniforms, row)), row)
        np.testing.assert_allclose(shares(LOPSIDED.step(jnp.full(1000, state), uniforms)), row)


def test_a_path_moves_with_the_transition_probabilities():
    path = np.asarray(LOPSIDED.path(jnp.int32(2), jnp.asarray(np.random.default_rng(0).random(100_000))))
    moves = np.bincount(3 * path[:-1] + path[1:], minlength=9).reshape(3, 3)
    assert (path[0], len(path)) == (2, 100_001)
    assert not moves[LOPSIDED.transition == 0].any()
    np.testing.assert_allclose(moves / moves.sum(axis=1, keepdims=True), LOPSIDED.transition, atol=0.01)

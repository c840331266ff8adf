"""The refined recipe's control variates add no bias, and remove the noise that the shocks explain."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore.economies import HANK, Huggett
from srlcore.methods.structural.refined import control_variates
from srlcore.methods.structural.refined.euler import Residuals


def simulated_states(economy, periods, rng):
    states = np.zeros((periods + 1, len(economy.shock_chains)), int)
    for column, chain in enumerate(economy.shock_chains.values()):
        for t, uniform in enumerate(rng.random(periods)):
            states[t + 1, column] = chain.cumulative[states[t, column]].searchsorted(uniform)
    return states


@given(st.floats(0, 0.98), st.integers(1, 30), st.sampled_from([0, 4, 15]))
def test_every_surprise_has_a_conditional_mean_of_zero(rho, points, knots):
    economy = Huggett(wealth_points=8, z_rho=rho, z_points=max(points, 3) if knots else points)
    [table] = control_variates.blank(economy, knots).tables
    np.testing.assert_allclose(np.einsum("ij,ijk->ik", economy.shock_chains["z"].transition, table), 0, atol=1e-9)


@pytest.mark.parametrize(("points", "distinct"), [(1, 0), (2, 2), (9, 3)])
def test_surprises_are_uncorrelated_with_unit_variance_and_repeated_ones_are_zero(points, distinct):
    economy = Huggett(wealth_points=8, z_points=points)
    chain, [table] = economy.shock_chains["z"], control_variates.blank(economy, 0).tables
    covariance = np.einsum("i,ij,ijk,ijl->kl", chain.stationary, chain.transition, table, table)
    np.testing.assert_allclose(covariance, np.diag([0] * (3 - distinct) + [1] * distinct), atol=1e-9)


@pytest.mark.parametrize(
    "economy", [Huggett(wealth_points=8, z_points=5, z_rho=0.5), HANK(wealth_points=8, z_points=5, monetary_points=5)]
)
def test_refitting_finds_the_loadings_that_made_the_gaps(economy):
    rng, periods = np.random.default_rng(0), 4000
    fitted = control_variates.blank(economy, 0)
    surprises = np.asarray(control_variates.surprises(fitted, simulated_states(economy, periods, rng)))
    true = Residuals(*(rng.normal(size=loading.shape) for loading in fitted.loadings))
    gaps = Residuals(
        *(np.tensordot(surprises, one, 1) + 0.1 * rng.normal(size=(periods, *one.shape[1:])) for one in true)
    )

    @jax.jit
    def refit(fitted):
        left = jax.tree.map(jax.numpy.subtract, gaps, control_variates.noise(fitted, surprises))
        return control_variates.refit(
            fitted, control_variates.observe(left, surprises, np.full(periods, 1 / periods))
        ), left

    for _ in range(4):
        fitted, left = refit(fitted)
    for found, expected, noise in zip(fitted.loadings, true, left, strict=True):
        np.testing.assert_allclose(found, expected, atol=0.02)
        assert noise.std() == pytest.approx(0.1, rel=0.05)


def test_a_loading_without_evidence_is_kept():
    blank = control_variates.blank(Huggett(wealth_points=8, z_points=5), 0)
    fitted = blank._replace(loadings=Residuals(*(loading + 0.5 for loading in blank.loadings)))
    kept = jax.jit(lambda one: control_variates.refit(one, control_variates.no_evidence(one)))(fitted)
    np.testing.assert_array_equal(kept.loadings.households, fitted.loadings.households)

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import boxcox

from srlcore.numerics.powers import box_cox, power

BASES = np.geomspace(0.02, 50, 41)


@pytest.mark.parametrize("exponent", [-9, -7, -4, -2.5, -1, -1e-4, 0, 1e-7, 0.5, 1, 3])
@pytest.mark.parametrize(("precise", "tolerance"), [(False, 1e-5), (True, 1e-12)])
def test_a_traced_exponent_gives_the_closed_form_and_its_slope(exponent, precise, tolerance):
    with jax.enable_x64(precise):
        bases, traced = jnp.asarray(BASES), jnp.asarray(float(exponent))
        level, slope = jax.jit(jax.vmap(jax.value_and_grad(box_cox), (0, None)))(bases, traced)
        np.testing.assert_allclose(jax.jit(power)(bases, traced), BASES**exponent, rtol=tolerance)
    np.testing.assert_allclose(level, boxcox(BASES, exponent), rtol=tolerance, atol=tolerance / 10)
    np.testing.assert_allclose(slope, BASES ** (exponent - 1), rtol=tolerance)


@pytest.mark.parametrize("exponent", [-2.0, 0.0, 0.3])
def test_the_slope_by_the_exponent_is_the_finite_difference(float64, exponent):
    slope = jax.jacfwd(box_cox, 1)(jnp.asarray(BASES), jnp.asarray(exponent))
    expected = (boxcox(BASES, exponent + 1e-6) - boxcox(BASES, exponent - 1e-6)) / 2e-6
    np.testing.assert_allclose(slope, expected, rtol=1e-6, atol=1e-9)


def test_a_negative_base_has_only_whole_powers():
    np.testing.assert_allclose(power(jnp.asarray(-2.0), jnp.array([2, 3, -1, 0.5])), [4, -8, -0.5, np.nan], rtol=1e-6)

"""Method 3 alone, against closed forms, NumPy and SciPy."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from srlcore.fast_aggregation import Chebyshev, Discrete, Linear, TensorFunction
from srlcore.runtime.errors import InputError

KNOTS = np.array([0.0, 0.5, 2.0, 7.0])
BASES = (Discrete(3), Linear(KNOTS), Chebyshev(-1.0, 2.0, 4), Chebyshev(0.5, 1.5, 3))


@dataclass(frozen=True)
class Waves:
    """A user's own basis: 1, sin x and cos x."""

    nodes = np.array([0.0, 2.0, 4.0])

    def active(self, x):
        return jnp.arange(3), jnp.stack([jnp.ones_like(x), jnp.sin(x), jnp.cos(x)])


@jax.jit
def methods_2_and_3(function, states, weights, observable, price):
    fast = function.aggregate(states, weights).given(observable)(price)
    return function.sum_by_agent(states, (observable, price), weights), fast


@given(seed=st.integers(0, 2**32), observable=st.floats(-1, 2), price=st.floats(0.5, 1.5))
def test_methods_2_and_3_equal_an_independent_interpolation(seed, observable, price):
    rng = np.random.default_rng(seed)
    agents = 4099  # two blocks, one of them padded
    coefficients = rng.normal(size=(3, 4, 4, 3, 2))
    states, weights = (rng.integers(3, size=agents), rng.uniform(-1, 8, agents)), rng.random(agents)
    chebyshev = np.polynomial.chebyshev.chebvander
    common = chebyshev((2 * observable - 1) / 3, 3)[0], chebyshev(2 * price - 2, 2)[0]
    table = np.einsum("skmlg,m,l->skg", coefficients, *common)
    interpolate = RegularGridInterpolator((np.arange(3), KNOTS), table, bounds_error=False, fill_value=None)
    expected = weights @ interpolate(np.column_stack(states))
    with jax.enable_x64():
        for total in methods_2_and_3(TensorFunction(BASES, coefficients), states, weights, observable, price):
            np.testing.assert_allclose(total, expected, rtol=0, atol=1e-9)


def test_a_users_basis_recovers_a_function_in_its_span(float64):
    def demand(phase, wealth, price):
        return (2 + np.sin(phase + 0.3)) * wealth**2 * (3 - price)

    function = TensorFunction.fit((Waves(), Chebyshev(0, 4, 3), Linear([1, 2])), demand)
    phase, wealth = np.random.default_rng(0).uniform(0, 4, (2, 50))
    price_slope = jax.jit(jax.value_and_grad(lambda price: function.aggregate((phase, wealth))(price)))
    total, slope = price_slope(1.4)
    assert total == pytest.approx(demand(phase, wealth, 1.4).mean(), rel=1e-12)
    assert slope == pytest.approx(-demand(phase, wealth, 2.0).mean(), rel=1e-12)


def test_float32_keeps_its_digits_over_a_million_agents():
    wealth = np.random.default_rng(0).random(1_000_000)
    identity = TensorFunction((Chebyshev(0, 1, 2),), np.array([0.5, 0.5], np.float32))
    mean = jax.jit(lambda wealth: identity.aggregate([wealth])())(wealth)
    assert mean.dtype == np.float32
    assert float(mean) == pytest.approx(wealth.mean(), rel=1e-4)


@pytest.mark.parametrize("state", [-1.0, 0.5, 2.0])
def test_an_unknown_discrete_state_is_not_counted_as_another(state):
    assert np.isnan(TensorFunction((Discrete(2),), np.ones(2)).aggregate([np.array([0.0, state])])())


PLANE = TensorFunction((Linear([0, 1]), Linear([0, 1])), np.ones((2, 2)))


@pytest.mark.parametrize(
    ("misuse", "named"),
    [
        (lambda: Chebyshev(1, 0, 3), "low below high"),
        (lambda: Linear([0, 0, 1]), "knots"),
        (lambda: Discrete(0), "size"),
        (lambda: TensorFunction.fit([], np.sin), "bases"),
        (lambda: TensorFunction.fit([Discrete(2)], lambda state: 1.0), "function gave shape"),
        (lambda: TensorFunction.fit([Discrete(2)], lambda state: state + np.inf), "not finite"),
        (lambda: TensorFunction((Discrete(2),), np.ones(3))(0), "coefficients"),
        (lambda: PLANE(0.5), "point"),
        (lambda: PLANE(np.ones(2), 0.5), "vmap"),
        (lambda: PLANE.aggregate(np.ones(5)), "states"),
        (lambda: PLANE.aggregate([np.ones(2), np.ones(3)]), "states"),
        (lambda: PLANE.aggregate([np.ones(2)], weights=np.ones(3)), "weights"),
        (lambda: PLANE.sum_by_agent([np.ones(2)], ()), "common"),
    ],
)
def test_misuse_is_named(misuse, named):
    with pytest.raises(InputError, match=named):
        misuse()

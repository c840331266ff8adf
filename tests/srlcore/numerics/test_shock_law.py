"""Continuous, correlated and joint shocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srlcore import InputError
from srlcore.economies import AR1, JointChain, rouwenhorst
from srlcore.numerics.shock_law import ShockLaw

PERSISTENCES = st.floats(-0.5, 0.95)
REGIMES = JointChain(
    {"level": [-1, 1, -1, 1], "wild": [0, 0, 1, 1]}, np.kron([[0.9, 0.1], [0.3, 0.7]], [[0.8, 0.2], [0.2, 0.8]])
)


def test_paths_have_the_spreads_persistences_and_correlation_asked_for():
    law = ShockLaw(
        {"a": AR1(0.8, 0.1, 2.0), "chain": rouwenhorst(0.5, 1.0, 3), "b": AR1(0.2, 0.3).exp()}, {("b", "a"): -0.6}
    )
    a, _, b = law.levels_at(law.states_at(np.random.default_rng(0).random((40_000, 3)))).T
    a, b = a - 2, np.log(b)
    np.testing.assert_allclose([a.std(), b.std()], [0.1, 0.3], rtol=0.02)
    assert np.corrcoef(a[1:] - 0.8 * a[:-1], b[1:] - 0.2 * b[:-1])[0, 1] == pytest.approx(-0.6, abs=0.01)


@given(PERSISTENCES, PERSISTENCES, st.floats(-0.9, 0.9), st.floats(-3, 3), st.booleans())
def test_successors_give_the_conditional_means_and_covariances(first, second, correlation, score, is_kinked):
    chain = rouwenhorst(0.7, 0.5, 4)
    law = ShockLaw({"a": AR1(first, 0.2), "c": chain, "b": AR1(second, 0.1)}, {("a", "b"): correlation})
    states, weights = law.successors(np.array([score, 1, -1.0]), is_kinked)
    levels, linear = law.levels_at(states), law.linear()
    gaps = levels - linear.persistence @ [0.2 * score, chain.values[1], -0.1]
    np.testing.assert_allclose([weights.sum() - 1, *weights @ gaps], 0, atol=1e-12)
    np.testing.assert_allclose(gaps.T * weights @ gaps, linear.innovations, atol=1e-12)


def test_a_joint_chain_rests_at_its_parts_medians_and_has_their_linear_law():
    assert REGIMES.at_rest("s") == {"s": REGIMES.median, "level": 0, "wild": 0}
    assert REGIMES.resting_at_mean().resting["wild"] == pytest.approx(0.25)
    np.testing.assert_allclose(ShockLaw({"s": REGIMES}).linear().persistence, np.diag([0, 0.6, 0.6]), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AR1(1.0, 0.1), "rho = 1"),
        (lambda: AR1(0.5, float("nan")), "sd = nan"),
        (lambda: AR1(0.5, 0.1, points=0), "points = 0"),
        (lambda: JointChain({"z": [1, 2, 3]}, np.eye(2)), "'z' of a JointChain needs a finite value for each of 2"),
        (lambda: JointChain({"z": [1, 2]}, np.eye(2), {"Z": 1}), "names 'Z'"),
        (lambda: JointChain({"z": [1, 2]}, np.eye(2), {"z": 3}), "within its range"),
    ],
)
def test_impossible_shocks_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()

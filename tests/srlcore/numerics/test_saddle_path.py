"""The solver of linear systems, on the textbook New Keynesian model."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from srlcore.numerics.saddle_path import SaddlePath, Stability

BETA = 0.99


def new_keynesian(slope, taylor, rho):
    """The entries are a monetary shock, output and inflation."""
    lead = np.array([[1, 0, 0], [0, 1, 1], [0, 0, BETA]])
    return SaddlePath(lead, np.array([[rho, 0, 0], [1, 1, taylor], [0, -slope, 1]]), 1)


def closed_form(slope, taylor, rho):
    return -np.array([1 - BETA * rho, slope]) / ((1 - rho) * (1 - BETA * rho) + slope * (taylor - rho))


@given(st.floats(0.01, 1), st.floats(0, 3), st.floats(0, 0.95), st.floats(0, 0.999))
def test_the_taylor_principle_and_the_closed_form(slope, taylor, rho, decay):
    assume(abs(taylor - 1) > 0.01)
    path = new_keynesian(slope, taylor, rho)
    assert path.stability is (Stability.DETERMINATE if taylor > 1 else Stability.INDETERMINATE)
    if taylor > 1:
        np.testing.assert_allclose(path.jumps[:, 0], closed_form(slope, taylor, rho), rtol=1e-8)
        np.testing.assert_allclose(path.motion, [[rho]], atol=1e-12)
        forced = path.forced(np.array([[0], [1.0], [0]]), np.array([[decay]]))
        np.testing.assert_allclose(forced[:, 0], closed_form(slope, taylor, decay), rtol=1e-7)


def test_a_state_that_grows_by_itself_is_explosive_even_where_the_roots_add_up():
    assert new_keynesian(0.1, 1.5, 1.02).stability is Stability.EXPLOSIVE
    assert new_keynesian(0.1, 0.5, 1.02).stability is Stability.EXPLOSIVE

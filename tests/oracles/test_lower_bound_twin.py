"""The twin's global solution against its linear closed form, and against its own equations at the bound."""

import numpy as np

from tests.oracles.lower_bound_twin import Twin, linear_slopes, solve
from tests.oracles.primitives import Chain, coarsened, shock_chain

BETA = np.exp(-0.015 / 4)
TWIN = Twin(BETA, np.exp(0.02 / 4) / BETA)


def log_xi(sd):
    return shock_chain({"xi_rho": 0.6, "xi_sd": sd, "xi_points": 15}, "xi")


def test_small_shocks_give_the_linear_solution():
    chain = coarsened(log_xi(1e-5), 5)  # whose expectations are exactly linear
    found = solve(TWIN, chain)
    inflation, output = linear_slopes(TWIN, chain.persistence)
    np.testing.assert_allclose(np.log(found.inflation / TWIN.target), inflation * chain.values, atol=1e-9)
    np.testing.assert_allclose(np.log(found.Y), output * chain.values, atol=1e-9)


def test_the_equations_hold_at_the_bound_and_off_it():
    chain = log_xi(0.013)
    inflation, Y, R = solve(TWIN, chain)
    xi, gap = np.exp(chain.values), np.log(inflation / TWIN.target)
    assert 0 < np.sum(R == 1) < len(R)
    np.testing.assert_allclose(xi / Y, BETA * R * (chain.transition @ (xi / Y / inflation)), rtol=1e-10)
    np.testing.assert_allclose(gap, 0.1 * (Y**2 - 1) + BETA * chain.transition @ (gap * Y) / Y, atol=1e-10)
    assert chain.stationary @ gap < 0


def test_long_spells_at_the_bound_leave_no_equilibrium():
    assert solve(TWIN, Chain(np.array([-0.2, 0.0]), np.array([[0.9, 0.1], [0.02, 0.98]]))) is None

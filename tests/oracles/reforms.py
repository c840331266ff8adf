"""Paths after a permanent change, by sequence-jacobian's nonlinear solver."""

# sequence-jacobian reads the names of a block's outputs from its return line.
# ruff: noqa: RET504

import numpy as np
import sequence_jacobian as sj
from scipy import optimize

from tests.oracles import linearised
from tests.oracles.primitives import income_chain, steady_z

HORIZON = 300


def levels(model, before, after, unknown):
    still = {"z": np.zeros(HORIZON)}
    gaps = model.solve_impulse_nonlinear(
        after, [unknown], ["excess"], still, ss_initial=before, verbose=False, maxit=200, tol=1e-8
    )
    return {name: after[name] + gaps[name] for name in gaps}


def krusell_smith(before, after):
    old, new = linearised.krusell_smith(before), linearised.krusell_smith(after)
    return levels(new.model, old.steady, new.steady, "capital")


def first_guess(b_grid, y, z, sigma):
    Vb = (0.05 * (b_grid[None, :] - b_grid[0]) + 0.5 * z * y[:, None]) ** -sigma
    return Vb


@sj.het(exogenous="Pi", policy="b", backward="Vb", backward_init=first_guess)
def borrowers(Vb_p, b_grid, y, z, q, limit, beta, sigma):
    cash = b_grid[None, :] + z * y[:, None]
    b = sj.interpolate.interpolate_y((beta * Vb_p / q) ** (-1 / sigma) + q * b_grid, cash, b_grid)
    b = np.maximum(b, limit)
    c = cash - q * b
    Vb = c**-sigma
    return Vb, b, c


@sj.simple
def bonds(B, bond_supply):
    excess = B - bond_supply
    return excess


def tightened_limit(calibration, limit):
    """Huggett's economy on one fine grid of its own, which begins at the old limit and has a node at the new one."""
    model, income, low = (
        sj.create_model([borrowers, bonds]),
        income_chain(calibration, False),
        calibration["borrowing_limit"],
    )
    above = limit + np.geomspace(0.25, calibration["wealth_max"] - limit + 0.25, 500) - 0.25
    fixed = {key: calibration[key] for key in ("beta", "sigma", "bond_supply")}
    fixed |= {"b_grid": np.append(np.linspace(low, limit, 120)[:-1], above), "z": steady_z(calibration)}
    fixed |= {"y": income.values, "Pi": income.transition}

    def steady(at_limit):
        def at(q):
            return model.steady_state({**fixed, "q": q, "limit": at_limit})

        return at(optimize.brentq(lambda q: at(q)["excess"], calibration["beta"] + 1e-3, 1.2, xtol=1e-11))

    return levels(model, steady(low), steady(limit), "q")

"""The representative-agent twin of the HANK at the zero lower bound, solved globally on a chain for the shock xi.

Fernandez-Villaverde, Marbet, Nuno and Rachedi, *Inequality and the Zero Lower Bound*. With log utility and c = Y = H:

    xi / Y = beta R E[xi' / (Y' Pi')]
    log(Pi / Pi*) = (eps / theta) [chi Y^(1 + nu) - (eps - 1) / eps] + beta E[log(Pi' / Pi*) Y' / Y]
    R = max(bound, Rbar (Pi / Pi*)^phi_pi Y^phi_y)
"""

from typing import NamedTuple

import numpy as np


class Twin(NamedTuple):
    """Rates are gross and quarterly."""

    beta: float
    intercept: float  # Rbar
    target: float = np.exp(0.02 / 4)  # Pi*
    inflation_coefficient: float = 2.5
    output_coefficient: float = 0.1
    inverse_frisch: float = 1.0
    elasticity: float = 11.0
    labour_weight: float = 10 / 11
    adjustment_cost: float = 100.0
    bound: float = 1.0


class Equilibrium(NamedTuple):
    """By state of the chain. Inflation and R are gross."""

    inflation: np.ndarray
    Y: np.ndarray
    R: np.ndarray


def solve(twin, log_xi, tolerance=1e-13, steps=100_000):
    """Time iteration from the target, which finds the equilibrium near it and not the deflationary one.

    Returns None where expected deflation feeds on itself without end, as it does when the bound binds too often.
    """
    xi, transition = np.exp(log_xi.values), log_xi.transition
    gap, log_output = np.zeros(len(xi)), np.zeros(len(xi))  # gap is log(Pi / Pi*)
    for _ in range(steps):
        output = np.exp(log_output)
        log_discount = np.log(twin.beta * transition @ (xi / (output * twin.target * np.exp(gap))) / xi)
        previous = gap, log_output
        gap, log_output = _period(twin, log_discount, twin.beta * transition @ (gap * output), log_output)
        if not np.abs(log_output).max() < 1:
            return None
        if np.abs(np.subtract(previous, (gap, log_output))).max() < tolerance:
            rate = np.maximum(twin.bound, np.exp(_log_rule(twin, gap, log_output)))
            return Equilibrium(twin.target * np.exp(gap), np.exp(log_output), rate)
    raise RuntimeError("time iteration has neither converged nor diverged")


def linear_slopes(twin, persistence):
    """Of log inflation and log Y on log xi, away from the bound, when the steady state is at the target with Y = 1."""
    phillips = (twin.elasticity - 1) * (1 + twin.inverse_frisch) / twin.adjustment_cost / (1 - twin.beta * persistence)
    restraint = twin.output_coefficient + (twin.inflation_coefficient - persistence) * phillips
    output = (1 - persistence) / (1 - persistence + restraint)
    return phillips * output, output


def _log_rule(twin, gap, log_output):
    return np.log(twin.intercept) + twin.inflation_coefficient * gap + twin.output_coefficient * log_output


def _period(twin, log_discount, expected_gap, log_output):
    """This period's inflation gap and log output, given expectations. The Euler equation is Y R discount = 1."""

    def gap_at(log_output):
        cost = twin.labour_weight * np.exp((1 + twin.inverse_frisch) * log_output)
        return (twin.elasticity * (cost - 1) + 1) / twin.adjustment_cost + expected_gap / np.exp(log_output)

    def excess(log_output):
        return log_output + _log_rule(twin, gap_at(log_output), log_output) + log_discount

    for _ in range(6):
        log_output = log_output - 2e-6 * excess(log_output) / (excess(log_output + 1e-6) - excess(log_output - 1e-6))
    # The rule's rate rises with output, so the bound binds exactly where it leaves output lower than the rule would.
    if twin.bound > 0:
        log_output = np.minimum(log_output, -log_discount - np.log(twin.bound))
    return gap_at(log_output), log_output

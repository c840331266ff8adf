"""How much of the steady state is owed to the wealth grid. Euler errors do not show it: they use the same grid."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium.stationary import Trial, returns_at
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.equilibrium.steady_system import SystemTrial, is_needed
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

# Halving the spacing divides the error by about three, so the move from a grid twice as coarse is about twice it.
MOVE_PER_ERROR = 2.0
MAX_STEPS = 6
TOLERANCE = 1e-5  # of marginal values on the coarser grid
MAX_WEALTH_ERROR = 5e-3
MAX_RATE_ERROR = 0.0125  # as a share of 1 - beta: 0.05 points a year, if beta is 0.96 a year
LEAST_WEALTH = 0.1  # of consumption; an error in less wealth than this is measured against this


@lru_cache(maxsize=8)
def grid_errors(economy: Economy, steady: SteadyState) -> dict[str, float]:
    """Estimated errors in mean wealth, relative, and in the return on it. Empty where there is no estimate."""
    coarse, marginal_value = agents_of(economy).coarsened(steady["marginal_value"])
    with float64_on_cpu():
        try:
            if is_needed(economy):
                trial: Trial = SystemTrial(coarse, steady.aggregates, marginal_value, TOLERANCE)
            else:
                trial = Trial(coarse, marginal_value, TOLERANCE)
            unknowns = np.array([{**economy.settings(), **steady.aggregates}[name] for name in trial.spans])
            if (wealth := _cleared_wealth(trial, unknowns)) is None:
                return {}
        except InputError:
            return {}
        choice = steady.choice(economy)
        levels = Values({name: np.asarray(steady.aggregates[name]) for name in trial.x})
        returns = [np.vdot(steady["distribution"], returns_at(economy, choice, x)) for x in (levels, trial.x)]
        # Where beta is set to reach some interest rate, it takes up the error.
        returns[1] *= trial.economy.household_law.mean_discount / economy.household_law.mean_discount
    scale = max(steady.gross_wealth(economy), LEAST_WEALTH * np.vdot(steady["distribution"], choice.c))
    moves = {"wealth": (wealth - steady.aggregates["mean_wealth"]) / scale, "rate": returns[1] - returns[0]}
    return {f"grid_error_{name}": float(abs(move)) / MOVE_PER_ERROR for name, move in moves.items()}


def strain(economy: Economy, errors: Mapping[str, Any]) -> dict[str, float]:
    """Each of those errors as a share of its limit. The rate's counts where the asset's supply is fixed."""
    wealth, rate = (errors.get(f"grid_error_{name}", 0.0) for name in ("wealth", "rate"))
    rate_limit = MAX_RATE_ERROR * (1 - economy.household_law.mean_discount)
    return {"wealth": wealth / MAX_WEALTH_ERROR, "rate": rate / rate_limit if wealth < rate else 0.0}


def _cleared_wealth(trial: Trial, unknowns: np.ndarray) -> float | None:
    """Broyden's method until a twentieth of excess demand is left, and a straight line from there."""
    gap, steps = trial.excess(unknowns), 1e-5 * np.maximum(np.abs(unknowns), 1.0)
    first_gap, first_wealth = gap, trial.mean_wealth
    if not unknowns.size:
        return first_wealth
    slopes = np.transpose([trial.excess(unknowns + step) - gap for step in np.diag(steps)]) / steps
    enough = max(np.abs(gap).max() / 20, 1e-8)
    for _ in range(MAX_STEPS):
        move = -np.linalg.lstsq(slopes, gap)[0]
        unknowns = unknowns + move
        if np.abs(gap := trial.excess(unknowns)).max() < enough:
            closed = first_gap[0] - gap[0]
            return trial.mean_wealth + (gap[0] / closed * (trial.mean_wealth - first_wealth) if closed else 0.0)
        slopes = slopes + np.outer(gap, move) / max(move @ move, 1e-300)
    return None

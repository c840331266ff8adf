"""How much of the steady state is owed to the wealth grid. Euler errors do not show it: they use the same grid."""

from functools import lru_cache

import jax
import numpy as np
from scipy import optimize

from srlcore.economies.base import Economy
from srlcore.equilibrium.lasting import Trial
from srlcore.equilibrium.period import gross_return
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.errors import InputError
from srlcore.numerics.grids import PIVOT, WealthGrid
from srlcore.numerics.values import Values

# Halving the spacing divides the error by about three, so the move from a grid twice as coarse is about twice it.
MOVE_PER_ERROR = 2.0
MAX_TRIALS = 12


@lru_cache(maxsize=8)
def grid_errors(economy: Economy, steady: SteadyState) -> dict[str, float]:
    """Estimated errors in mean wealth, relative, and in the return on it. Empty where there is no estimate."""
    if not economy.markets():
        return {}
    # Every second node, continued upward: as many points as before, so that nothing is compiled.
    grid, coarse = economy.grid, economy.model_copy()
    vars(coarse)["grid"] = WealthGrid(
        grid.low, grid.low + PIVOT * (grid.ratio ** (2 * grid.points - 2) - 1), grid.points
    )
    first = np.pad(steady["marginal_value"][:, ::2], ((0, 0), (0, grid.points // 2)), mode="edge")
    trial, unknowns = Trial(coarse, first), np.array([steady.aggregates[name] for name in economy.markets()])
    with jax.enable_x64():
        try:
            found = optimize.root(trial.excess, unknowns, options={"eps": 1e-12, "xtol": 1e-5, "maxfev": MAX_TRIALS})
            if not np.abs(trial.excess(found.x)).max() < 1e-2 * np.sum(steady["distribution"] * steady["choices"][0]):
                return {}
        except InputError:
            return {}
        choice = Values(zip(economy.choices, steady["choices"], strict=True))
        levels = Values({name: np.asarray(steady.aggregates[name]) for name in trial.x})
        returns = [np.vdot(steady["distribution"], _returns(economy, choice, x)) for x in (levels, trial.x)]
    wealth = trial.distribution.sum(axis=0) @ coarse.grid.nodes
    scale = steady["distribution"].sum(axis=0) @ np.abs(grid.nodes)
    moves = {"wealth": (wealth - steady.aggregates["mean_wealth"]) / max(scale, 1e-9), "rate": returns[1] - returns[0]}
    return {f"grid_error_{name}": float(abs(move)) / MOVE_PER_ERROR for name, move in moves.items()}


@jax.jit
def _returns(economy: Economy, choice: Values, x: Values) -> jax.Array:
    wealth = jax.numpy.broadcast_to(economy.cell_states()[0], economy.cells)
    return gross_return(economy, wealth, choice, x) / economy.asset_price(x)

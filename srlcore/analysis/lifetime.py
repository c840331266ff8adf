"""The lifetime utility of each cell, and differences in it as shares of consumption."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.grids import WealthGrid
from srlcore.numerics.histogram import transition_matrix
from srlcore.numerics.values import Values

# Consumption is scaled by each of these, and a gain is read off between them. They are dense around one.
FACTORS = np.exp(0.01 * np.sinh(np.linspace(-7, 7, 29)))
UNSCALED = np.ones(1)


def utilities(judge: Economy, choice: Values, factors: np.ndarray = UNSCALED) -> np.ndarray:
    """(factors, income, wealth), with consumption scaled by each factor."""
    with jax.enable_x64():
        return np.asarray(_utilities(judge, Values({name: choice[name] for name in judge.choices}), factors))


@jax.jit
def _utilities(judge: Economy, choice: Values, factors: Any) -> Any:
    return jax.vmap(lambda factor: judge.utility(Values(choice, c=factor * choice.c)))(factors)


def steady_values(judge: Economy, economy: Economy, steady: SteadyState, factors: np.ndarray = UNSCALED) -> np.ndarray:
    """Of living in the steady state of `economy`, by the preferences of `judge`."""
    moves = transition_matrix(economy.grid, steady["savings"], economy.income_chain.transition)
    discount = sparse.diags_array(np.repeat(judge.household_law.steady_discount, economy.wealth_points))
    flows = utilities(judge, Values(zip(economy.choices, steady["choices"], strict=True)), factors)
    system = splu((sparse.eye_array(moves.shape[0]) - discount @ moves).tocsc())
    return system.solve(flows.reshape(len(factors), -1).T).T.reshape(flows.shape)


def step_back(
    grid: WealthGrid, flow: np.ndarray, savings: np.ndarray, step: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """Values (..., income, any) from `later` ones on the grid. `step` holds the discounted chances between rows."""
    expected, rows = step @ later, np.arange(len(savings))[:, None]
    node, fraction = grid.bracket(savings)
    return flow + (1 - fraction) * expected[..., rows, node] + fraction * expected[..., rows, node + 1]


def equivalent(sigma: float, baseline: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The rise in the baseline's consumption, for ever, that gives each cell a value. `baseline` is at `FACTORS`.

    Between the factors it is exact where utility is a power of consumption plus a term in other choices.
    """
    curvature = 1 - sigma if abs(1 - sigma) > 1e-6 else 1e-6
    powers = FACTORS**curvature

    def gain(values: np.ndarray) -> np.ndarray:
        upper = np.clip((baseline < values).sum(axis=0), 1, len(FACTORS) - 1)
        low, high = (np.take_along_axis(baseline, index[None], 0)[0] for index in (upper - 1, upper))
        fraction = np.clip((values - low) / np.maximum(high - low, 1e-300), 0.0, 1.0)
        return (powers[upper - 1] + fraction * (powers[upper] - powers[upper - 1])) ** (1 / curvature) - 1

    return gain


def by_group(masses: np.ndarray, labels: Sequence[Any], **cells: np.ndarray) -> dict[str, Any]:
    """The population and the mean of each of `cells`, in each group of `masses` (groups, income, wealth)."""
    population = masses.sum(axis=(1, 2))
    with np.errstate(invalid="ignore"):  # a group may be empty
        means = {name: np.einsum("giw,iw->g", masses, values) / population for name, values in cells.items()}
    return {"group": list(labels), "population": population, **means}

"""The perfect-foresight path from any distribution to an economy's steady state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from srlcore.economies.base import Economy
from srlcore.equilibrium import foresight
from srlcore.equilibrium.foresight import Holdings, Outlook, PlannedPeriod
from srlcore.equilibrium.jacobians import BLOCK, sequence_jacobian
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.runtime.devices import float64_on_cpu

TOLERANCE = 1e-9  # on the next step, relative to each unknown
MAX_STEPS, MAX_HALVINGS = 40, 8
MAX_UNKNOWNS = 8000  # in all periods together
LEFT_OVER = 1e-3  # of the move, at the horizon and discounted to the last period that is asked for


class Stretch(NamedTuple):
    """Consecutive periods. Each field leads with a period axis."""

    mass: np.ndarray
    plan: PlannedPeriod
    residuals: np.ndarray
    held: np.ndarray | None = None  # wealth (1, any), if not the grid's


class Found(NamedTuple):
    stretches: list[Stretch]  # period 0 alone, then the rest in blocks
    is_cleared: bool
    has_arrived: bool


@dataclass(frozen=True, eq=False)
class PathSearch:
    """Period 0's households keep their own `nodes` of wealth, which a tighter borrowing limit leaves off the grid."""

    economy: Economy
    steady: SteadyState
    first: Holdings
    nodes: np.ndarray

    def solve(self, periods: int, tell: Callable[[str], None]) -> Found:
        """The horizon doubles until what is left of the move can no longer matter to the first `periods`."""
        count, beta = len(self.resting), self.economy.household_law.mean_discount
        path = np.tile(self.resting, (1 + BLOCK * max(math.ceil(periods / BLOCK) + 1, 3), 1))
        with float64_on_cpu():
            while True:
                path, is_cleared = self._newton(path, tell) if count else (path, True)
                gaps = np.abs(path - self.resting) / self.sizes
                left = gaps[-BLOCK // 4 :].max(initial=0) * beta ** (len(path) - periods)
                has_arrived = left <= LEFT_OVER * gaps.max(initial=0) + 10 * TOLERANCE
                if has_arrived or not is_cleared or 2 * path.size > MAX_UNKNOWNS:
                    return Found(self._along(path), is_cleared, has_arrived)
                path = np.vstack([path, np.tile(self.resting, (len(path) - 1, 1))])

    @cached_property
    def resting(self) -> np.ndarray:
        return np.array([self.steady.aggregates[name] for name in self.economy.guesses()])

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.maximum(np.abs(self.resting), 1.0)

    @cached_property
    def outlook(self) -> Outlook:
        return jax.device_get(_stationary_outlook(self.economy, self.steady["marginal_value"], self.resting))

    def _along(self, path: np.ndarray) -> list[Stretch]:
        economy, outlook, plans, held = self.economy, self.outlook, [], self.nodes[None]
        for begin in reversed(range(1, len(path), BLOCK)):
            outlook, plan = _backward(economy, outlook, path[begin : begin + BLOCK])
            plans.append(plan)
        holdings, *opening = _opening(economy, outlook, self.first, path[0], held)
        mass, plan, residuals = jax.tree.map(lambda part: np.asarray(part)[None], (self.first.mass, *opening))
        stretches = [Stretch(mass, plan, residuals, held)]
        for plan in reversed(plans):
            holdings, (mass, residuals) = _forward(economy, holdings, plan)
            stretches.append(Stretch(*jax.device_get((mass, plan, residuals))))
        return stretches

    def _newton(self, path: np.ndarray, tell: Callable[[str], None]) -> tuple[np.ndarray, bool]:
        """Newton-Krylov steps on residuals that the steady state's slopes have put in the units of the unknowns."""
        stocks = np.array([self.steady.aggregates[name] for name in self.economy.aggregate_state_guesses()], float)
        resting = Holdings(self.steady["distribution"], stocks)
        slopes = sequence_jacobian(self.economy, self.outlook, resting, self.resting, len(path) - 1 + BLOCK)
        factors, sizes = linalg.lu_factor(slopes[: path.size, : path.size]), np.tile(self.sizes, len(path))

        def error_at(scaled: np.ndarray) -> np.ndarray:
            stretches = self._along((scaled * sizes).reshape(path.shape))
            residuals = np.concatenate([stretch.residuals for stretch in stretches]).ravel()
            return linalg.lu_solve(factors, residuals, check_finite=False) / sizes

        point = path.ravel() / sizes
        error = error_at(point)
        for number in range(MAX_STEPS):
            tell(f"{len(path)} periods, step {number}, error {np.abs(error).max():.1e}")
            if not np.abs(error).max() > TOLERANCE or not (better := _improved(error_at, point, error)):
                break
            point, error = better
        return (point * sizes).reshape(path.shape), bool(np.abs(error).max() < 1e3 * TOLERANCE)


def _improved(error_at: Callable, point: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The Newton step, or the longest half, quarter and so on of it that lowers the error."""

    def slope(direction: np.ndarray) -> np.ndarray:
        step = 1e-7 / max(np.abs(direction).max(), 1e-300)
        return np.nan_to_num(error_at(point + step * direction) - error) / step

    operator = LinearOperator((point.size, point.size), slope, dtype=float)
    move = gmres(operator, -error, rtol=1e-2, restart=20, maxiter=1)[0]
    for halvings in range(MAX_HALVINGS):
        trial = point + move / 2**halvings
        if np.linalg.norm(found := error_at(trial)) < np.linalg.norm(error):
            return trial, found
    return None


_stationary_outlook = jax.jit(foresight.stationary_outlook)


@jax.jit
def _backward(economy: Economy, later: Outlook, path: Any) -> tuple[Outlook, PlannedPeriod]:
    return jax.lax.scan(partial(foresight.look_back, economy), later, path, reverse=True)


@jax.jit
def _opening(
    economy: Economy, later: Outlook, first: Holdings, unknowns: Any, held: Any
) -> tuple[Holdings, PlannedPeriod, Any]:
    plan = foresight.look_back(economy, later, unknowns, held)[1]
    following, residuals = foresight.move_on(economy, first, plan, held)
    return following, plan, residuals


@jax.jit
def _forward(economy: Economy, first: Holdings, plans: PlannedPeriod) -> tuple[Holdings, tuple]:
    def period(now: Holdings, plan: PlannedPeriod) -> tuple[Holdings, tuple]:
        following, residuals = foresight.move_on(economy, now, plan)
        return following, (now.mass, residuals)

    return jax.lax.scan(period, first, plans)

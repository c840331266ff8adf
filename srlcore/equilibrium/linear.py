"""The first-order solution around a steady state, as a law of motion for a short state.

The state s is the shocks, the aggregate states and some moments of the distribution, each less its steady state. What
jumps is the `solved_names`, and then households' expected marginal values, as loadings on a few shapes.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import jax
import numpy as np
from scipy import linalg

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium import aggregate_block as block
from srlcore.equilibrium.derivatives import Derivatives, Reactions, derivatives, law_slopes, total_names
from srlcore.equilibrium.reduction import Reduced, moments_of, reactions, shapes_of
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.equilibrium.steady_system import equation_names
from srlcore.numerics.saddle_path import SaddlePath, Stability
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

CAUSES = {
    Stability.INDETERMINATE: (
        "is indeterminate: many paths stay near its steady state, and nothing chooses between them. A common cause is "
        "an interest rule that responds too little to inflation."
    ),
    Stability.EXPLOSIVE: (
        "is explosive: after a shock, no path returns to its steady state. Common causes are a tax that responds too "
        "little to debt, and clearing the market for goods in place of that for the asset."
    ),
}


@dataclass(frozen=True, eq=False)
class LinearEconomy:
    economy: Economy
    slopes: Derivatives
    moments: Reduced
    shapes: Reduced
    to_shapes: Reactions
    values_by_shocks: np.ndarray  # (shocks, cells), through households' own law
    masses_by_shocks: np.ndarray  # (2, shocks, cells), of this period and of the next

    @cached_property
    def parts(self) -> Values:
        """The rows of the identity that pick each part of (s, what jumps)."""
        economy = self.economy
        sizes = {
            "shocks": len(economy.shock_levels),
            "stocks": len(economy.aggregate_state_guesses()),
            "moments": len(self.moments.basis),
            "solved": len(block.solved_names(economy)),
            "shapes": len(self.shapes.basis),
        }
        rows = np.split(np.eye(sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1])
        return Values(zip(sizes, rows, strict=True))

    @cached_property
    def persistence(self) -> np.ndarray:
        return self.economy.shock_law.linear().persistence

    @cached_property
    def outlook(self) -> np.ndarray:
        """By (s, what jumps), as are the matrices below. Its first rows are the aggregates `x`."""
        return self.slopes.outlook_by_given @ np.vstack([self.parts.shocks, self.parts.stocks, self.parts.solved])

    @cached_property
    def x(self) -> np.ndarray:
        return self.outlook[: len(self.slopes.x)]

    @cached_property
    def totals(self) -> np.ndarray:
        by_moments = self.moments.loadings(self.slopes.totals_by_mass) @ self.parts.moments
        return self.slopes.reactions_to_x.totals.T @ self.x + self.to_shapes.totals.T @ self.parts.shapes + by_moments

    @cached_property
    def equations(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each block's two sides, lead @ E v' = now @ v."""
        parts, slopes, x, sums = self.parts, self.slopes, self.x, self.moments.basis
        by_shocks = self.masses_by_shocks[0].T + self.masses_by_shocks[1].T @ self.persistence
        masses = sums @ slopes.reactions_to_x.masses.T @ x + sums @ self.to_shapes.masses.T @ parts.shapes
        conditions = self.totals[: len(slopes.conditions_by_x)]
        news = self.shapes.step.T @ parts.shapes + self.shapes.loadings(slopes.reactions_to_x.values).T @ x
        return {
            "shocks": (parts.shocks, self.persistence @ parts.shocks),
            "stocks": (parts.stocks, self.outlook[len(x) :]),
            "moments": (parts.moments, self.moments.step @ parts.moments + masses + sums @ by_shocks @ parts.shocks),
            "conditions": (0 * conditions, conditions),
            "expectations": (-slopes.errors_by_x[1] @ x, slopes.errors_by_x[0] @ x),
            "shapes": (news, parts.shapes - self.shapes.loadings(self.values_by_shocks).T @ parts.shocks),
        }

    @cached_property
    def path(self) -> SaddlePath:
        lead, now = (np.vstack(side) for side in zip(*self.equations.values(), strict=True))
        self._require_regular(now - 0.371 * lead)  # any number that is not a root would do
        return SaddlePath(lead, now, len(self.parts.shocks) + len(self.parts.stocks) + len(self.parts.moments))

    @property
    def fault(self) -> str | None:
        """Why there is no single stable solution, if there is none."""
        cause = CAUSES.get(self.path.stability)
        return cause and f"The economy {self.economy.name} {cause}"

    @cached_property
    def on_path(self) -> np.ndarray:
        """(s, what jumps) = this @ s."""
        if self.fault:
            raise InputError(self.fault)
        return np.vstack([np.eye(self.path.states), self.path.jumps])

    @cached_property
    def impact(self) -> np.ndarray:
        """(s, shocks): what an innovation moves at once. That includes who is employed, if it turns on the shock."""
        moved = self.parts.shocks.T + self.parts.moments.T @ self.moments.basis @ self.masses_by_shocks[1].T
        return moved[: self.path.states]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Each aggregate's loadings on s."""
        totals = self.totals[len(self.slopes.conditions_by_x) :]
        named = zip([*self.slopes.x, *total_names(self.economy)], [*self.x, *totals], strict=True)
        return {name: row @ self.on_path for name, row in named if name != block.FIRM_VALUE}

    def covariance(self, innovations: np.ndarray) -> np.ndarray:
        """Of s in the long run, given that of the shocks' innovations."""
        total, motion = self.impact @ innovations @ self.impact.T, self.path.motion
        for _ in range(16):
            total, motion = total + motion @ total @ motion.T, motion @ motion
        return total

    def _require_regular(self, matrix: np.ndarray) -> None:
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
        left, sizes, right = linalg.svd(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300))
        if sizes[-1] < 1e-13:
            solved = block.solved_names(self.economy)
            described = dict(zip(self.economy.guesses(), equation_names(self.economy), strict=True))
            rows, columns = (np.abs(self.parts.solved @ null) > 1e-6 for null in (left[:, -1], right[-1]))
            idle = " and ".join(described[name] for name in np.array(solved)[rows] if name in described)
            raise InputError(
                f"{type(self.economy).__name__} does not determine {' and '.join(np.array(solved)[columns])}. Near the "
                f"steady state, {idle or 'an equation'} would hold whatever happens. Replace one of them."
            )


@lru_cache(maxsize=4)
def linear_economy(economy: Economy, steady: SteadyState) -> LinearEconomy:
    agents, law, mass = agents_of(economy), economy.household_law, steady["distribution"]
    levels = Values({name: np.float64(level) for name, level in steady.group("x").items() if name != "mean_wealth"})
    with float64_on_cpu():
        found = derivatives(economy, levels, steady["marginal_value"], mass)
        slopes = jax.device_get(found._replace(react=None))._replace(react=found.react)
        _require_finite(economy, slopes)
        lottery = agents.lottery(Values(savings=steady["savings"]))
        saved = (replace(lottery, transition=None).matrix().T @ mass.ravel()).reshape(mass.shape)
        masses = (law_slopes(economy, law.transition).mT @ saved).reshape(2, -1, mass.size)
        now, following = law_slopes(economy, law.discount[..., None] * law.transition) @ steady["marginal_value"]
        values = now + np.tensordot(economy.shock_law.linear().persistence.T, following, 1)
        values = (values / np.where(slopes.expected > 0, slopes.expected, np.inf)).reshape(-1, mass.size)
        shapes = shapes_of(slopes.react, mass, np.vstack([slopes.reactions_to_x.values, values]))
        to_shapes = reactions(slopes.react, shapes.basis)
    return LinearEconomy(
        economy, slopes, moments_of(lottery, mass, slopes.totals_by_mass), shapes, to_shapes, values, masses
    )


def _require_finite(economy: Economy, slopes: Derivatives) -> None:
    described = dict(zip(economy.guesses(), equation_names(economy), strict=True))
    equations = [
        *(f"{name} in `implied`" for name in slopes.x),
        *(described[name] for name in economy.aggregate_state_guesses()),
        *(described.get(name, "`firm_period`") for name in block.solved_names(economy)),
        *(f"households' response to {name}" for name in slopes.x),
    ]
    rows = *slopes.outlook_by_given, *slopes.conditions_by_x, *np.hstack(slopes.errors_by_x)
    for equation, row in zip(equations, [*rows, *slopes.reactions_to_x.values], strict=True):
        if not np.isfinite(row).all():
            raise InputError(
                f"In the steady state of {type(economy).__name__}, {equation} has a slope that is NaN or infinite. "
                "Look for a root or a power of something that is zero there."
            )

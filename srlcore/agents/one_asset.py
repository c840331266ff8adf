"""Households with one asset, and the budget c + asset_price * savings = resources."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import budget, endogenous_grid, kinks
from srlcore.agents.base import Agents, Decision, Starved
from srlcore.agents.lottery import Lottery, mix, share_below
from srlcore.economies.base import Economy, Households
from srlcore.numerics.grids import KINK_WIDTH, PIVOT, wealth_grid
from srlcore.numerics.values import Values

LEAST_FLOOR = 1e-5
MAX_MARGINAL_UTILITY = 1e25  # which float32 can still differentiate
KINK_REACH = 1.5  # intervals of the grid, over which a policy cannot tell a kink in the budget from a bend


class OneAsset(Agents):
    def first_guess(self) -> np.ndarray:
        grid = self.economy.grid
        return np.ones(self.economy.cells) / (1 + 0.05 * (grid.nodes - grid.low))[None, :]

    def expected(self, later: Array, step: Array | None = None) -> Array:
        economy = self.economy
        at_rest = economy.household_law.steady_discount[:, None] * economy.income_chain.transition
        return mix(at_rest if step is None else step, later)

    def decide(self, expected: Array, x: Values, held: Array | None = None) -> Decision:
        return endogenous_grid.decide(self.economy, expected, x, held)

    def choose(self, actions: Array, x: Values, as_share: bool = False) -> Values:
        return budget.choose(self.economy, actions, x, as_share)

    def lottery(self, choice: Values) -> Lottery:
        return Lottery.onto(self.economy.grid, choice.savings, self.economy.income_chain.transition)

    def cross_section(self, choice: Values, distribution: Array, held: Array | None = None) -> Households:
        wealth, income = budget.cells_holding(self.economy, held)
        return Households(self.economy.with_own_states(choice), wealth=wealth, income=income, distribution=distribution)

    def utility(self, choice: Values, scale: Array | float = 1.0) -> Array:
        return budget.utility(self.economy, choice, scale)

    def returns(self, choice: Values, x: Values) -> Array:
        economy = self.economy
        wealth = jnp.broadcast_to(economy.cell_states()[0], economy.cells)
        return budget.gross_return(economy, wealth, choice, x) / economy.asset_price(x)

    def euler_errors(self, x: Values, choice: Values, next_x: Values, next_choice: Values, weights: Array) -> Array:
        economy, grid, law = self.economy, self.economy.grid, self.economy.household_law
        incomes, points = economy.cells
        savings = jnp.broadcast_to(choice.savings.reshape(1, -1), (incomes, incomes * points))
        reach = KINK_REACH * grid.spacing(savings)

        def marginal_values(following: Values, chosen: Values) -> Array:
            """Saving a little less and a little more differ only at a kink, where the equation is two inequalities."""
            reached = Values({name: grid.interpolate(chosen[name], savings) for name in economy.choices})
            far_left, left, here, right, far_right = (
                budget.gross_return(economy, jnp.maximum(savings + step * reach, grid.low), reached, following)
                for step in (-3, -1, 0, 1, 3)
            )
            is_kink = jnp.abs(left - right) > jnp.abs(far_left - left) + jnp.abs(right - far_right)
            returns = jnp.where(is_kink[None], jnp.stack([left, right]), here[None])
            margins = budget.marginal_utility(economy, reached)[None] * returns
            step = law.discounted_step(law.index(x), law.index(following))
            return jnp.einsum("ij,sjib->sib", step, margins.reshape(2, incomes, incomes, points))

        expected = jnp.tensordot(weights, jax.vmap(marginal_values)(next_x, next_choice), 1) / economy.asset_price(x)
        income, own = economy.cell_states()[1], economy.with_own_states(x)
        sides = jnp.stack([economy.choices_at(side, income, own)["c"] for side in expected])
        implied = jnp.clip(choice.c, sides.min(axis=0), sides.max(axis=0))
        # With several shocks one weight is negative, so a wild policy can make the expectation so: a full error.
        return jnp.where(expected.min(axis=0) <= 0, 1.0, implied / choice.c - 1)

    def spending(self, choice: Values, x: Values, held: Array) -> tuple[Array, Array, Array]:
        economy, earnings = self.economy, self.economy.cell_states()[1]
        below, above = _neighbours(held[0])
        income = choice.c + economy.asset_price(x) * (choice.savings - held)
        # A windfall is like more wealth, at unchanged hours.
        richer, poorer = (
            economy.resources(held[:, side], earnings, choice, economy.with_own_states(x)) for side in (above, below)
        )
        mpc = jnp.where(richer == poorer, jnp.nan, (choice.c[:, above] - choice.c[:, below]) / (richer - poorer))
        return income, mpc, _share_bound(held[0], choice.savings - budget.borrowing_limit(economy, x))

    def windfall_mpc(self, expected: Array, x: Values, held: Array) -> Array:
        return endogenous_grid.windfall_mpc(self.economy, expected, x, held)

    def unpaid(self, choice: Values, x: Values) -> Any:
        saved_by_fasting = choice.savings + choice.c / np.asarray(self.economy.asset_price(x))
        beyond = float(budget.borrowing_limit(self.economy, x)) - saved_by_fasting
        return np.maximum(beyond, 0.0) * (choice.c <= self.economy.numerical_floor)

    def starved(self, choice: Values, distribution: np.ndarray) -> Starved:
        is_starved = choice.c <= budget.CHOICE_FLOOR
        weights = distribution * np.maximum(choice.c, budget.CHOICE_FLOOR) ** (1 - self.economy.sigma)
        return Starved(float(distribution[is_starved].sum()), float(weights[is_starved].sum() / weights.sum()))

    def kinks(self) -> tuple[float, ...]:
        return kinks.kinks(self.economy)

    def numerical_floor(self) -> float:
        lowest = min(max(MAX_MARGINAL_UTILITY ** (-1 / self.economy.sigma), LEAST_FLOOR), budget.CHOICE_FLOOR)
        return lowest if kinks.has_no_income(self.economy) else budget.CHOICE_FLOOR

    def coarsened(self, marginal_value: np.ndarray) -> tuple[Economy, np.ndarray]:
        # Every second node, continued upward: as many points as before, so that nothing is compiled.
        grid, sigma, coarse = self.economy.grid, self.economy.sigma, self.economy.model_copy()
        high = grid.low + PIVOT * (grid.ratio ** (2 * grid.points - 2) - 1)
        vars(coarse)["grid"] = wealth_grid(grid.low, high, grid.points, self.economy.wealth_kinks)
        spending = np.where(marginal_value > 0, marginal_value, 1.0) ** (-1 / sigma)  # nearly linear in wealth
        rise = np.abs(spending[:, -1:] - spending[:, -2:-1]) / (grid.nodes[-1] - grid.nodes[-2])
        added = spending[:, -1:] + rise * (coarse.grid.nodes[(grid.points + 1) // 2 :] - grid.high)
        return coarse, np.hstack([spending[:, ::2], added]) ** -sigma


def _neighbours(nodes: Array) -> tuple[Array, Array]:
    """The nodes between which to take each one's slope. The two at a kink take it between themselves."""
    own, widths = np.arange(len(nodes)), jnp.diff(nodes)
    left, right = jnp.concatenate([widths[:1], widths]), jnp.concatenate([widths, widths[-1:]])
    is_lower, is_upper = right < 4 * KINK_WIDTH * left, left < 4 * KINK_WIDTH * right
    return jnp.where(is_lower, own, np.maximum(own - 1, 0)), jnp.where(is_upper, own, np.minimum(own + 1, own[-1]))


def _share_bound(nodes: Array, room: Array) -> Array:
    """Return the share of each cell that is at the limit, given the `room` between its savings and that limit.

    The limit stops binding between two nodes, where the savings of those just above would reach it.
    """
    binds = room <= 1e-9
    free = jnp.clip(jnp.argmin(binds, axis=1), 1, len(nodes) - 2)[:, None]
    here, above = (jnp.take_along_axis(room, free + step, axis=1) for step in (0, 1))
    edge = nodes[free] - here * (nodes[free + 1] - nodes[free]) / jnp.maximum(above - here, 1e-300)
    shares = share_below(nodes, jnp.clip(edge, nodes[free - 1], nodes[free]))
    has_edge = binds[:, :1] & (here > 1e-9)
    return jnp.where(has_edge & (jnp.arange(len(nodes))[None, :] <= free), shares, binds)

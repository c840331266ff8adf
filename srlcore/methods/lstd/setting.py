"""What is the same in every epoch of LSTD: the linear economy, the features, and the scales of errors."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import AggregateState, first_position
from srlcore.equilibrium.linear import LinearEconomy, linear_economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.lstd.frame import Framing
from srlcore.methods.lstd.newton import Guide

NEAR = 0.3  # of the spread of marginal values: a state so far from rest may count half


@dataclass(frozen=True, eq=False)
class Setting:
    economy: Economy
    steady: SteadyState
    guide: Guide
    framing: Framing

    @property
    def linear(self) -> LinearEconomy:
        return self.guide.linear

    @cached_property
    def outputs(self) -> list[np.ndarray]:
        """The loadings on the state of marginal values, taken together, and of each aggregate."""
        linear = self.linear
        return [linear.parts.shapes @ linear.on_path, *(linear.x @ linear.on_path)[:, None]]

    def emphasis(self, states: np.ndarray) -> np.ndarray:
        """What each state counts for in a regression.

        Training often jumps to states that never recur. The polynomial fits their aftermath less well, and its errors
        there would swamp the small shocks among which the economy then stays for good.
        """
        if all(chain.is_irreducible or not chain.moves for chain in self.framing.law.chains.values()):
            return np.ones(len(states))
        distances = np.linalg.norm(states @ self.outputs[0].T, axis=1) / (NEAR * self.framing.amplitude)
        return 1 / (1 + distances**2)

    @cached_property
    def scales(self) -> np.ndarray:
        """(expectations, 1): they put errors in the units of households' log marginal values, averaged by mass."""
        linear = self.linear
        spreads = np.array([self.framing.spread(row[None]) for row in self.guide.expectations @ linear.on_path])
        levels = np.maximum(np.abs(linear.slopes.given[len(linear.slopes.given) - len(spreads) :]), 1.0)
        units = np.maximum(spreads / self.framing.amplitude, 0.1 * levels) * np.sqrt(len(spreads))
        return np.append(np.sqrt(linear.shapes.weights), 1 / units)[:, None]

    @cached_property
    def revealed(self) -> np.ndarray:
        """(state, solved): the moments' regression, given the shocks, on each unknown that no choice of today moves."""
        linear, covariance, count = self.linear, self.framing.covariance, len(self.economy.markets())
        is_fixed = np.zeros(len(linear.parts.solved), bool)
        is_fixed[:count] = ~linear.to_shapes.totals[:, :count].any(axis=0) & linear.slopes.totals_by_mass[:count].any(
            axis=1
        )
        loadings = is_fixed[:, None] * (linear.parts.solved @ linear.on_path)
        known = np.vstack([linear.parts.shocks @ linear.on_path, loadings])
        units = np.sqrt(np.maximum(np.diag(known @ covariance @ known.T), 1e-100))[:, None]
        slopes = covariance @ (known / units).T @ np.linalg.pinv(known / units @ covariance @ (known / units).T, 1e-10)
        return (slopes / units.T)[:, len(linear.parts.shocks) :] * is_fixed

    @cached_property
    def rest(self) -> AggregateState:
        economy = self.economy
        stocks = np.array([self.steady.aggregates[name] for name in economy.aggregate_state_guesses()])
        position = first_position(economy, self.steady["distribution"], np.zeros(len(economy.markets())), np.zeros(0))
        return position._replace(predetermined=stocks if stocks.size else None)


@lru_cache(maxsize=4)
def setting_of(economy: Economy, steady: SteadyState, degree: int, components: int) -> Setting:
    linear = linear_economy(economy, steady)
    return Setting(economy, steady, Guide(linear), Framing(linear, degree, components))

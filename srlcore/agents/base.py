"""The Agents protocol: all that the steady state, Jacobians, transitions and analysis know of a population."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from srlcore.agents.lottery import Lottery
from srlcore.economies.base import Economy, Households
from srlcore.numerics.values import Values


class Starved(NamedTuple):
    share_of_people: float
    share_of_welfare: float


class Decision(NamedTuple):
    actions: Array  # (choices, income, wealth); consumption as wanted, which the borrowing limit may cut
    choice: Values
    marginal_value: Array  # of wealth, on entering the period


@dataclass(frozen=True)
class Agents(ABC):
    """One period of a population that takes the aggregates `x` as given. It knows nothing of markets or methods.

    Arrays are by cell. `held` is the wealth (1, any) of those who choose, if that is not the grid's.
    """

    economy: Economy

    @abstractmethod
    def first_guess(self) -> np.ndarray:
        """A marginal value from which to begin stepping backward."""

    @abstractmethod
    def expected(self, later: Array, step: Array | None = None) -> Array:
        """Next period's marginal value, expected and discounted by a `step` between rows: by default, that at rest."""

    @abstractmethod
    def decide(self, expected: Array, x: Values, held: Array | None = None) -> Decision:
        """The best choices, given next period's marginal value, expected and discounted."""

    @abstractmethod
    def choose(self, actions: Array, x: Values, as_share: bool = False) -> Values:
        """The feasible choices that a policy's actions lead to."""

    @abstractmethod
    def lottery(self, choice: Values) -> Lottery:
        """Where these choices take each cell, without aggregate risk."""

    @abstractmethod
    def cross_section(self, choice: Values, distribution: Array, held: Array | None = None) -> Households:
        """The population as the economy's own conditions read it."""

    @abstractmethod
    def utility(self, choice: Values, scale: Array | float = 1.0) -> Array: ...

    @abstractmethod
    def returns(self, choice: Values, x: Values) -> Array:
        """The gross return on a further unit of wealth."""

    @abstractmethod
    def euler_errors(self, x: Values, choice: Values, next_x: Values, next_choice: Values, weights: Array) -> Array:
        """c implied by the Euler equation / c - 1. Next period's arguments lead with outcomes of these `weights`."""

    @abstractmethod
    def spending(self, choice: Values, x: Values, held: Array) -> tuple[Array, Array, Array]:
        """Income, the marginal propensity to consume, and the share of the cell that the borrowing limit binds.

        The propensity is read off richer and poorer neighbours, so it is NaN where wealth has no return.
        """

    @abstractmethod
    def windfall_mpc(self, expected: Array, x: Values, held: Array) -> Array:
        """The marginal propensity to consume of the best choices, given what `decide` is given."""

    @abstractmethod
    def unpaid(self, choice: Values, x: Values) -> Any:
        """The debt beyond the borrowing limit that is left even by consuming nothing."""

    @abstractmethod
    def starved(self, choice: Values, distribution: np.ndarray) -> Starved:
        """Those whose consumption is at the floor that keeps utility finite."""

    @abstractmethod
    def kinks(self) -> tuple[float, ...]:
        """The levels of wealth at which the budget bends, and households may gather."""

    @abstractmethod
    def numerical_floor(self) -> float:
        """A floor on consumption that is too low to insure anyone."""

    @abstractmethod
    def coarsened(self, marginal_value: np.ndarray) -> tuple[Economy, np.ndarray]:
        """The economy on a grid with twice the spacing, and this marginal value on that grid."""

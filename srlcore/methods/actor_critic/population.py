"""Finite populations, whose markets clear in every period, and what it takes to learn from them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.model_free.household import spend
from srlcore.numerics.networks import Fitted
from srlcore.numerics.roots import newton
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy

CLEARING_TOLERANCE = 3e-4  # Newton's last step squares it
MAX_CLEARING_STEPS = 12

Shares = Callable[[Values], Array]  # of resources above the borrowing limit that agents consume, at trial aggregates


class Population(NamedTuple):
    wealth: Array  # (agents,)
    income: Array  # (agents,) indices
    shocks: Array  # (shocks,) indices
    unknowns: Array  # last period's, from which the search for prices starts


@dataclass(frozen=True)
class World(ABC):
    """An economy with one form of actor and critic. `units` are the numbers that both read beside their weights."""

    metrics: ClassVar[tuple[str, ...]] = ("objective", "critic_loss", "mean_wealth")

    economy: Economy
    policy: Policy

    @abstractmethod
    def units(self, steady: SteadyState) -> Parameters: ...

    @abstractmethod
    def start(self, key: Array) -> tuple[Fitted, Fitted]:
        """The actor and the critic before any training."""

    @abstractmethod
    def stored(self, actor: Any) -> Parameters:
        """The actor's weights as a solution names them."""

    @abstractmethod
    def shares(self, actor: Any, units: Parameters, population: Population) -> Shares: ...

    @abstractmethod
    def period(
        self, actor: Any, critic: Any, units: Parameters, populations: Population, uniforms: Array
    ) -> tuple[Population, tuple[Any, Any], dict[str, Array]]:
        """For a batch of populations: the next ones, what the actor and the critic learn from them, and `metrics`.

        Each row of `uniforms` has a number for each agent and then one for each shock.
        """

    @abstractmethod
    def update(self, fitted: Fitted, lesson: Any, rate: Array) -> Fitted:
        """A step of the actor or the critic, from the mean of what it learnt in an episode's periods."""

    def widened(self, units: Parameters, populations: Population) -> Parameters:
        """The units, once training has met these populations too."""
        return units

    def known(self, population: Population) -> Values:
        """The aggregates that are fixed before markets open."""
        return Values(shock_values(self.economy, population.shocks), mean_wealth=population.wealth.mean())

    def aggregates(self, population: Population, unknowns: Array) -> Values:
        x = Values(self.known(population), **{name: unknowns[i] for i, name in enumerate(self.economy.markets())})
        return Values(x, **self.economy.implied(x))

    def earnings(self, income: Array) -> Array:
        return jnp.asarray(self.economy.income_chain.values)[income]

    def choices(self, shares: Shares, population: Population, x: Values) -> Values:
        return spend(self.economy, population.wealth, self.earnings(population.income), shares(x), x)

    def excess_demand(self, shares: Shares, population: Population, unknowns: Array) -> Array:
        x = self.aggregates(population, unknowns)
        households = Households(
            self.choices(shares, population, x),
            wealth=population.wealth,
            income=self.earnings(population.income),
            distribution=1 / population.wealth.size,
        )
        return jnp.asarray(self.economy.excess_demand(households, x))

    def cleared(self, shares: Shares, population: Population) -> Population:
        """The population with the unknowns at which its agents' choices clear every market."""
        if not self.economy.markets():
            return population
        unknowns = newton(
            lambda unknowns: self.excess_demand(shares, population, unknowns),
            population.unknowns,
            tolerance=CLEARING_TOLERANCE,
            max_steps=MAX_CLEARING_STEPS,
        )
        return population._replace(unknowns=unknowns)

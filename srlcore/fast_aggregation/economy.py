"""The locally rational economy's parameters, efficiency process, preferences and firm (the paper's section 4)."""

import math
from typing import Annotated, ClassVar, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.markov import MarkovChain, rouwenhorst
from srlcore.runtime.ranges import between
from srlcore.runtime.settings import Settings

Number = TypeVar("Number", float, np.ndarray, Array)


class LocallyRationalEconomy(Settings):
    """Quarterly, with u = c^(1 - sigma) / (1 - sigma) + leisure_weight l^(1 - gamma) / (1 - gamma) and no borrowing."""

    section: ClassVar[str] = "economy"

    beta: Annotated[float, between(0.5, 0.999)] = 0.98172
    sigma: Annotated[float, between(0.5, 10)] = 2.0
    gamma: Annotated[float, between(0.5, 10)] = 2.0
    leisure_weight: Annotated[float, between(0, 100)] = 1.09332
    alpha: Annotated[float, between(0.1, 0.7)] = 0.36
    delta: Annotated[float, between(0.001, 0.5)] = 0.025
    tfp_rho: Annotated[float, between(0, 0.999)] = 0.95
    tfp_shock_sd: Annotated[float, between(1e-6, 0.1)] = 0.007
    income_rho: Annotated[float, between(0, 0.999)] = 0.9923
    income_shock_sd: Annotated[float, between(0.001, 1)] = 0.0983
    persistent_points: Annotated[int, between(2, 25)] = 7
    transitory_variance: Annotated[float, between(0, 1)] = 0.053
    transitory_points: Annotated[int, between(1, 9)] = 3
    gain: Annotated[float, between(0, 0.1)] = 0.005
    initial_beliefs: tuple[float, float, float] = (0.00017, -0.812, -0.662)
    wealth_max: float = 1000.0
    wealth_points: Annotated[int, between(20, 2000)] = 200

    def check_values(self) -> None:
        self.require("wealth_max", self.wealth_max >= 1, "it must be at least 1, and above the richest household")

    def persistent_chain(self) -> MarkovChain:
        stationary_sd = self.income_shock_sd / math.sqrt(1 - self.income_rho**2)
        return rouwenhorst(self.income_rho, stationary_sd, self.persistent_points)

    def transitory_chain(self) -> MarkovChain:
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.transitory_points)
        return MarkovChain.from_rows(math.sqrt(self.transitory_variance) * nodes, np.tile(weights, (len(nodes), 1)))

    def efficiency_chain(self) -> MarkovChain:
        """Efficiency in levels, not normalised. The transitory state varies fastest."""
        persistent, transitory = self.persistent_chain(), self.transitory_chain()
        logs = np.add.outer(persistent.values, transitory.values).ravel()
        return MarkovChain(logs, np.kron(persistent.transition, transitory.transition)).exp()

    def hours(self, consumption: Array, own_wage: Array) -> Array:
        """Equation 16 at the household's own wage, w times efficiency. Leisure cannot exceed the endowment."""
        scale = (self.leisure_weight ** (1 / self.gamma)) * own_wage ** (-1 / self.gamma)
        return jnp.maximum(1 - scale * consumption ** (self.sigma / self.gamma), 0.0)

    def labour_per_capital(self, wage: Number, tfp: float | Number) -> Number:
        """The ratio at which the marginal product of labour is `wage`."""
        return ((1 - self.alpha) * tfp / wage) ** (1 / self.alpha)

    def interest_rate(self, wage: Number, tfp: float | Number) -> Number:
        """The net return that goes with `wage` when both factors earn their marginal products."""
        return self.alpha / (1 - self.alpha) * wage * self.labour_per_capital(wage, tfp) - self.delta

    def stationary_wage(self, rate: float) -> float:
        """The inverse of `interest_rate` at a TFP of one."""
        return (1 - self.alpha) * (self.alpha / (rate + self.delta)) ** (self.alpha / (1 - self.alpha))

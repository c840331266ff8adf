"""The HANK economy of Fernández-Villaverde, Marbet, Nuño and Rachedi, Inequality and the Zero Lower Bound."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.economies.processes import Discretisation
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values


class HankZLB(Economy):
    """Quarterly. c + b' = (R_last / Pi) b + s Y + T, where everyone works the same hours Y, and R is at least 1.

    Utility in period t is weighted by beta^t xi. `inflation` is Pi - 1, and T pays the interest on the debt.
    """

    name: ClassVar[str] = "hank_zlb"
    observed_shocks: ClassVar[tuple[str, ...]] = ("xi",)
    observed_prices: ClassVar[tuple[str, ...]] = ("Y", "R_last")
    firm_action: ClassVar[str | None] = "inflation"

    beta: float = 0.99577397
    sigma: float = 1.0
    borrowing_limit: float = -0.58
    income_rho: float = 0.94
    income_sd: float = 0.075
    discretisation: Discretisation = "rouwenhorst"
    bond_supply: float = 1.0
    inverse_frisch: float = 1.0
    elasticity: float = 11.0
    adjustment_cost: float = 100.0
    inflation_target: float = 0.02  # a year, as is the next
    target_real_rate: float = 0.015
    taylor_coefficient: float = 2.5
    output_coefficient: float = 0.1
    lower_bound: float = 1.0  # on R
    xi_rho: float = 0.6
    xi_sd: float = 0.01225 / 0.8  # stationary, so that innovations have 0.01225
    xi_points: int = 101  # the bound binds at whole nodes, so few of them would misstate how often it does

    def income(self) -> MarkovChain:
        gaps = self.autoregressive_chain(self.income_rho, self.income_sd, self.income_points)
        return MarkovChain(1 + gaps.values, gaps.transition, origin=gaps.origin)

    def shocks(self) -> dict[str, MarkovChain]:
        return {"xi": self.autoregressive_chain(self.xi_rho, self.xi_sd, self.xi_points).exp()}

    def discount_factor_at(self, now: Values, following: Values) -> Any:
        return self.beta * following.xi / now.xi

    def aggregate_state_guesses(self) -> dict[str, float]:
        return {"R_last": math.exp((self.inflation_target + self.target_real_rate) / 4)}

    def next_aggregate_states(self, x: Values) -> dict[str, Array]:
        return {"R_last": x.R}

    def markets(self) -> dict[str, tuple[float, float]]:
        # Lasting inflation sets output through the Phillips curve, and the real rate through the Taylor rule.
        def output_at(real_rate: float) -> float:
            excess_inflation = (real_rate - self.target_real_rate / 4) / (self.taylor_coefficient - 1)
            cost = 1 + (1 - self.beta) * excess_inflation * self.adjustment_cost / (self.elasticity - 1)
            return cost ** (1 / (self.sigma + self.inverse_frisch))

        patient = -math.log(self.beta)
        return {"Y": (output_at(patient - 0.01), output_at(patient))}

    def implied(self, x: Values) -> dict[str, Array]:
        growth = (self.inflation_target + self.target_real_rate) / 4 + self.taylor_coefficient * self.gap(x.inflation)
        nominal = jnp.maximum(jnp.exp(growth) * x.Y**self.output_coefficient, self.lower_bound)
        r = x.R_last / (1 + x.inflation) - 1
        return {"R": nominal, "r": r, "T": -r * self.bond_supply}

    def gap(self, inflation: Array) -> Array:
        """log(Pi / Pi*)."""
        return jnp.log1p(inflation) - self.inflation_target / 4

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + income * x.Y + x.T

    def aggregate_utility(self, x: Values) -> Array:
        """The disutility of hours. Its weight is that of the wage in `firm_period`, at which Y is 1 on target."""
        return -(1 - 1 / self.elasticity) * x.Y ** (1 + self.inverse_frisch) / (1 + self.inverse_frisch)

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        return [households.mean(households.savings) - self.bond_supply]

    def firm_period(self, state: Array, action: Array, x: Values) -> tuple[Array, Array]:
        """Its optimum is the paper's Phillips curve. The state is last period's relative price."""
        price = state * (1 + action) / (1 + x.inflation)
        cost = (1 - 1 / self.elasticity) * x.Y ** (self.sigma + self.inverse_frisch)
        profit = (price - cost) * price**-self.elasticity - self.adjustment_cost / 2 * self.gap(action) ** 2
        return profit * x.Y, price

    def check_values(self) -> None:
        super().check_values()
        self.require_process("xi")
        self.require("income_sd", self.income_chain.values[0] > 0, "the lowest income must be positive; lower it")
        self.require(
            "taylor_coefficient", self.taylor_coefficient > 1, "inflation is indeterminate unless it exceeds 1"
        )
        self.require("elasticity", self.elasticity > 1, "it must exceed 1")
        self.require("adjustment_cost", self.adjustment_cost > 0, "it must be positive")
        self.require_between("inverse_frisch", 0, 20)
        self.require_between("output_coefficient", 0, 2)
        for key in ("inflation_target", "target_real_rate"):
            self.require_between(key, -0.05, 0.2)
        target = self.aggregate_state_guesses()["R_last"]
        self.require("lower_bound", self.lower_bound < target, f"it must be below the target rate, {target:.4f}")
        self.require_repayable_debt(self.income_chain.values[0] / 2, 1 - self.beta)
        self.require_holdable("bond_supply")

"""The one-account HANK economy of Yang, Wang, Schaab and Moll (sections 4.3 and A.3)."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households, crra
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.powers import power
from srlcore.numerics.values import Values


class HANK(Economy):
    """c + q b' = b / (1 + inflation) + w y n + dividends - tax, with Rotemberg pricing and a Taylor rule."""

    name: ClassVar[str] = "hank"
    observed_shocks: ClassVar[tuple[str, ...]] = ("z", "monetary_shock")
    observed_prices: ClassVar[tuple[str, ...]] = ("w",)  # with the shocks, it reveals inflation and q
    choices: ClassVar[tuple[str, ...]] = ("c", "n")
    firm_action: ClassVar[str | None] = "inflation"

    beta: float = 0.975
    sigma: float = 1.0
    wealth_max: float = 100.0
    inverse_frisch: float = 1.0
    bond_supply: float = 5.0
    elasticity: float = 10.0
    adjustment_cost: float = 100.0
    taylor_coefficient: float = 1.5
    target_rate: float = 1.025
    firm_discount: Literal["beta", "real_rate"] = "beta"  # as in appendix A.3, or as in equations 23 and 25
    z_rho: float = 0.9
    z_sd: float = 0.07
    z_points: int = 50
    monetary_rho: float = 0.9
    monetary_sd: float = 0.002
    monetary_points: int = 50

    def shocks(self) -> dict[str, MarkovChain]:
        return {
            "z": self.autoregressive_chain(self.z_rho, self.z_sd, self.z_points).exp(),
            "monetary_shock": self.autoregressive_chain(self.monetary_rho, self.monetary_sd, self.monetary_points),
        }

    def markets(self) -> dict[str, tuple[float, float]]:
        # Inflation sets the real rate through the Taylor rule, and the wage through the Phillips curve.
        def wage_at(real_rate: float) -> float:
            inflation = max((real_rate / self.target_rate) ** (1 / (self.taylor_coefficient - 1)) - 1, -0.3)
            discount = self.beta if self.firm_discount == "beta" else 1 / real_rate
            markup_gap = self.adjustment_cost * (1 - discount) * inflation * (1 + inflation)
            return (self.elasticity - 1 + markup_gap) / self.elasticity

        # Discounting at the real rate, the wage rises with inflation only above half the target's net rate.
        lowest = 0.97 / self.beta if self.firm_discount == "beta" else 1 + 0.55 * (self.target_rate - 1)
        return {"w": (wage_at(lowest), wage_at(1 / self.beta)), "Y": (0.5, 1.5)}

    def implied(self, x: Values) -> dict[str, Array]:
        q = jnp.exp(-x.monetary_shock) / (self.target_rate * (1 + x.inflation) ** self.taylor_coefficient)
        dividends = (1 - x.w / x.z - self.adjustment_cost / 2 * x.inflation**2) * x.Y
        return {"q": q, "dividends": dividends, "tax": (1 / (1 + x.inflation) - q) * self.bond_supply}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return wealth / (1 + x.inflation) + x.w * income * choice.n + (x.dividends - x.tax)

    def asset_price(self, x: Values) -> Array:
        return x.q

    def utility(self, choice: Values) -> Array:
        return crra(choice.c, self.sigma) - crra(choice.n, -self.inverse_frisch)

    def choices_at(self, marginal_utility: Array, income: Array, x: Values) -> dict[str, Array]:
        hours = power(marginal_utility * x.w * income, 1 / self.inverse_frisch)
        return {"c": power(marginal_utility, -1 / self.sigma), "n": hours}

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        labour = households.mean(households.income * households.n)
        return [households.mean(households.savings) - self.bond_supply, x.Y / x.z - labour]

    def firm_period(self, state: Array, action: Array, x: Values) -> tuple[Array, Array]:
        """The state is last period's relative price, and the action the growth of the firm's own price."""
        price = state * (1 + action) / (1 + x.inflation)
        profit = (price - x.w / x.z) * price**-self.elasticity - self.adjustment_cost / 2 * action**2
        if self.firm_discount == "beta":
            return profit * x.Y, price
        # Values are at last period's prices, so that today's q alone discounts tomorrow's. It takes beta's place.
        return (1 + x.inflation) * profit * x.Y, (1 + x.inflation) * x.q / self.beta * price

    def residuals(self, households: Households, x: Values) -> dict[str, Array]:
        absorbed = households.mean(households.c) + self.adjustment_cost / 2 * x.inflation**2 * x.Y
        wanted = self.choices_at(power(households.c, -self.sigma), households.income, x)["n"]
        return {
            "bond_residual": households.mean(households.savings) / self.bond_supply - 1,
            "goods_residual": absorbed / x.Y - 1,
            "labour_residual": households.mean(jnp.abs(wanted - households.n) / jnp.maximum(households.n, 1e-3)),
        }

    def check_values(self) -> None:
        super().check_values()
        self.require_process("z")
        self.require_process("monetary")
        self.require(
            "taylor_coefficient", self.taylor_coefficient > 1, "inflation is indeterminate unless it exceeds 1"
        )
        self.require("elasticity", self.elasticity > 1, "it must exceed 1")
        self.require("adjustment_cost", self.adjustment_cost > 0, "it must be positive")
        self.require_between("inverse_frisch", 0.1, 20)
        self.require_between("target_rate", 0.8, 1.3)
        if self.firm_discount == "real_rate":  # otherwise one wage goes with two rates of inflation
            highest = 1 + 1.6 * (1 / self.beta - 1)
            remedy = f"with firm_discount real_rate, keep it between 1.005 and {highest:.4f}"
            self.require("target_rate", 1.005 <= self.target_rate <= highest, remedy)
        self.require_repayable_debt(self.income_chain.values[0] / 2, 1 - self.beta)
        self.require("bond_supply", self.bond_supply > 0, "it must be positive")
        self.require_holdable("bond_supply")

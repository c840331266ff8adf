"""A medium-scale HANK: the firms, unions and policy of Auclert, Bardóczy, Rognlie and Straub (2021), on one asset."""

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.powers import power
from srlcore.numerics.values import Values


class HankCapital(Economy):
    """Quarterly. c + a' = (1 + ra) a + (w N - taxes) e, where a is a share in a fund of firms' equity and public debt.

    Prices and wages are sticky, and capital is costly to adjust. R is the gross nominal rate, and r the real rate that
    bonds have just paid. Firms discount at that rate, and the cost of changing prices uses no goods.
    """

    name: ClassVar[str] = "hank_capital"
    steady_parameters: ClassVar[tuple[str, ...]] = ("beta", "work_disutility")

    beta: float = 0.9775474  # such that inflation is zero
    work_disutility: float = 1.7020575  # such that hours are one
    inverse_frisch: float = 1.0
    income_rho: float = 0.966
    income_sd: float = 0.92
    income_points: int = 7
    wealth_max: float = 4000.0
    wealth_points: int = 300
    alpha: float = 0.325 / 0.985  # these two make capital 10 and output 1
    productivity: float = 10 ** (-0.325 / 0.985)
    delta: float = 0.02
    investment_elasticity: float = 4.0
    markup: float = 1 / 0.985
    wage_markup: float = 1.1
    price_slope: float = 0.1
    wage_slope: float = 0.1
    target_rate: float = 1.0125
    taylor_coefficient: float = 1.5
    rate_inertia: float = 0.0  # in the shadow rate, which is the rule's, whatever the bound
    lower_bound: float | None = None  # on R
    spending: float = 0.2
    debt: float = 2.8
    tax_response: float = 0.1  # to debt
    z_rho: float = 0.8
    z_sd: float = 0.01
    money_rho: float = 0.6
    money_sd: float = 0.0025
    g_rho: float = 0.8
    g_sd: float = 0.025

    def shocks(self) -> dict[str, AR1]:
        return {
            "z": AR1(self.z_rho, self.z_sd).exp(),
            "money": AR1(self.money_rho, self.money_sd),
            "g": AR1(self.g_rho, self.g_sd).exp(),
        }

    def markets(self) -> dict[str, tuple[float, float]]:
        output, wage = self._at_target()[1:3]
        return {"inflation": (-0.01, 0.01), "w": (0.9 * wage, 1.1 * wage), "Y": (0.9 * output, 1.1 * output)}

    def aggregate_state_guesses(self) -> dict[str, float]:
        capital, _, wage, equity = self._at_target()
        rates = {"R_last": self.target_rate, "shadow_rate_last": self.target_rate}
        return {"K": capital, "w_last": wage, "equity_last": equity, "B_last": self.debt, **rates}

    def expectation_guesses(self) -> dict[str, float]:
        return {"next_inflation": 0.0, "next_wage_inflation": 0.0, "Q": 1.0, "equity": self._at_target()[3]}

    def implied(self, x: Values) -> dict[str, Array]:
        r = x.R_last / (1 + x.inflation) - 1
        hours = (x.Y / (self.productivity * x.z * x.K**self.alpha)) ** (1 / (1 - self.alpha))
        growth = self.delta * self.investment_elasticity * (x.Q - 1)
        investment = x.K * (self.delta + growth + growth * (x.Q - 1) / 2)
        dividend = x.Y - x.w * hours - investment
        taxes = self.spending + (self.target_rate - 1) * self.debt + self.tax_response * (x.B_last - self.debt)
        aim = self.target_rate + self.taylor_coefficient * x.inflation
        rule = self.rate_inertia * x.shadow_rate_last + (1 - self.rate_inertia) * aim + x.money
        return {
            "r": r,
            "R": rule if self.lower_bound is None else jnp.maximum(rule, self.lower_bound),
            "shadow_rate": rule,
            "N": hours,
            "marginal_cost": x.w * hours / ((1 - self.alpha) * x.Y),
            "wage_inflation": (1 + x.inflation) * x.w / x.w_last - 1,
            "capital_growth": growth,
            "I": investment,
            "dividend": dividend,
            "G": self.spending * x.g,
            "taxes": taxes,
            "B": (1 + r) * x.B_last + self.spending * x.g - taxes,
            "ra": (x.equity + dividend + (1 + r) * x.B_last) / (x.equity_last + x.B_last) - 1,
        }

    def next_aggregate_states(self, x: Values) -> dict[str, Array]:
        kept = {f"{name}_last": x[name] for name in ("w", "equity", "B", "R", "shadow_rate")}
        return {"K": (1 + x.capital_growth) * x.K, **kept}

    def expectations(self, x: Values, following: Values) -> dict[str, Array]:
        rent = (self.alpha * following.marginal_cost * following.Y - following.I) / following.K
        return {
            "next_inflation": following.Y / x.Y * jnp.log1p(following.inflation) / (1 + following.r),
            "next_wage_inflation": jnp.log1p(following.wage_inflation),
            "Q": (rent + (1 + following.capital_growth) * following.Q) / (1 + following.r),
            "equity": (following.dividend + following.equity) / (1 + following.r),
        }

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.ra) * wealth + (x.w * x.N - x.taxes) * income

    def aggregate_utility(self, x: Values) -> Array:
        return -self.work_disutility * x.N ** (1 + self.inverse_frisch) / (1 + self.inverse_frisch)

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        worth_of_pay = (x.w * x.N - x.taxes) * households.mean(households.income * power(households.c, -self.sigma))
        wage_gap = self.work_disutility * x.N ** (1 + self.inverse_frisch) - worth_of_pay / self.wage_markup
        return [
            households.mean(households.savings) - x.equity - x.B,
            self.price_slope * (x.marginal_cost - 1 / self.markup) + x.next_inflation - jnp.log1p(x.inflation),
            self.wage_slope * wage_gap + self.beta * x.next_wage_inflation - jnp.log1p(x.wage_inflation),
        ]

    def steady_conditions(self, households: Households, x: Values) -> dict[str, Array]:
        return {"beta": x.inflation, "work_disutility": x.N - 1}

    def residuals(self, households: Households, x: Values) -> dict[str, Array]:
        return {"goods_residual": (households.mean(households.c) + x.I + x.G) / x.Y - 1}

    def check_values(self) -> None:
        super().check_values()
        for shock in ("z", "money", "g"):
            self.require_process(shock)
        for key in ("work_disutility", "productivity", "delta", "investment_elasticity", "price_slope", "wage_slope"):
            self.require(key, getattr(self, key) > 0, "it must be positive")
        for key in ("markup", "wage_markup"):
            self.require_between(key, 1, 3)
        self.require_between("alpha", 0.01, 0.9)
        self.require_between("inverse_frisch", 0, 20)
        self.require_between("target_rate", 1.0005, 1.1)
        self.require_between("rate_inertia", 0, 0.99)
        is_slack = self.lower_bound is None or 0.5 < self.lower_bound < self.target_rate
        self.require(
            "lower_bound", is_slack, f"it is a gross rate, such as 1, and below target_rate, {self.target_rate}"
        )
        pay = self._at_target()[2] - self.spending - (self.target_rate - 1) * self.debt
        self.require("spending", self.spending >= 0 and pay > 0, "with the interest on debt, it must be below wages")
        self.require_repayable_debt(pay * self.income_chain.values[0], self.target_rate - 1)

    def _at_target(self) -> tuple[float, float, float, float]:
        """Capital, output, the wage and the value of equity, with no inflation and hours of one."""
        rate = self.target_rate - 1
        capital = (self.alpha * self.productivity / self.markup / (rate + self.delta)) ** (1 / (1 - self.alpha))
        output = self.productivity * capital**self.alpha
        wage = (1 - self.alpha) * output / self.markup
        return capital, output, wage, (output - wage - self.delta * capital) / rate

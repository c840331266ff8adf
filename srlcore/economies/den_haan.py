"""Krusell and Smith's (1998) economy with unemployment, and its version in Den Haan, Judd and Juillard (2010)."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values

STATE_LENGTH = 8  # quarters, of good times and of bad
# The chance of staying out of work, by (times are good, they will be good). Spells last 2.5 or 1.5 quarters.
STAYS_OUT = {(False, False): 0.6, (True, True): 1 / 3, (True, False): 1.25 * 0.6, (False, True): 0.75 / 3}
PATIENCE_ROWS = [[0.995, 0.005, 0.0], [0.000625, 0.99875, 0.000625], [0.0, 0.005, 0.995]]


class Unemployment(Economy):
    """Quarterly. `income` is 1 in work and 0 out of it, and unemployment is exactly its rate for the current z."""

    observed_shocks: ClassVar[tuple[str, ...]] = ("z",)
    observed_prices: ClassVar[tuple[str, ...]] = ("r",)  # with z, it reveals capital and the wage
    clears_at_fixed_choices: ClassVar[bool] = True

    beta: float = 0.99
    sigma: float = 1.0
    wealth_points: int = 400
    income_points: int = 2
    alpha: float = 0.36
    delta: float = 0.025
    hours: float = 1.0
    z_gap: float = 0.01  # z is 1 - z_gap or 1 + z_gap
    unemployment_bad: float = 0.10
    unemployment_good: float = 0.04

    def shocks(self) -> dict[str, MarkovChain]:
        rows = [[STATE_LENGTH - 1, 1], [1, STATE_LENGTH - 1]]
        return {"z": MarkovChain.from_rows([1 - self.z_gap, 1 + self.z_gap], rows)}

    def income(self) -> MarkovChain:
        return MarkovChain.from_rows([0.0, 1.0], self.job_flows(good=False, next_good=False))

    def household_transitions(self, now: Values, following: Values) -> dict[str, Any]:
        return {"income": self.job_flows(good=now.z > 1, next_good=following.z > 1)}

    def job_flows(self, good: bool, next_good: bool) -> np.ndarray:
        now, following = (self.unemployment_good if state else self.unemployment_bad for state in (good, next_good))
        stays_out = STAYS_OUT[good, next_good]
        loses_job = (following - now * stays_out) / (1 - now)
        return np.array([[stays_out, 1 - stays_out], [loses_job, 1 - loses_job]])

    def markets(self) -> dict[str, tuple[float, float]]:
        labour = self.hours * (1 - (self.unemployment_bad + self.unemployment_good) / 2)
        complete = labour * (self.alpha / (1 / self.beta - 1 + self.delta)) ** (1 / (1 - self.alpha))
        return {"K": (complete, 2 * complete)}

    def implied(self, x: Values) -> dict[str, Array]:
        goodness = 0.5 + (x.z - 1) / (2 * self.z_gap)  # a half in the steady state
        u = self.unemployment_bad + goodness * (self.unemployment_good - self.unemployment_bad)
        labour = self.hours * (1 - u)
        output = x.z * x.K**self.alpha * labour ** (1 - self.alpha)
        r, w = self.alpha * output / x.K - self.delta, (1 - self.alpha) * output / labour
        return {"u": u, "L": labour, "Y": output, "r": r, "w": w}

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        return [x.K - households.mean(households.wealth)]

    def check_values(self) -> None:
        super().check_values()
        self.require_unused("income here is employment", "income_rho", "income_sd", "income_points")
        self.require("alpha", 0 < self.alpha < 1, "a capital share must be above 0 and below 1")
        self.require_between("delta", 0, 1)
        self.require("hours", self.hours > 0, "it must be positive")
        self.require_between("z_gap", 1e-3, 0.5)
        for key in ("unemployment_bad", "unemployment_good"):
            self.require_between(key, 1e-3, 0.4)
        for key, good in (("unemployment_good", False), ("unemployment_bad", True)):
            least = STAYS_OUT[good, not good] * (self.unemployment_good if good else self.unemployment_bad)
            remedy = f"spells out of work last too long for unemployment to fall below {least:.3g} in a quarter"
            self.require(key, getattr(self, key) >= least, remedy)
        capital = self.markets()["K"][0]
        self.require("wealth_max", self.has_room_for(capital), f"raise it far above mean capital, {capital:.3g}")


class DenHaan(Unemployment):
    """c + k' = (1 + r) k + w [(1 - tax) hours e + benefit (1 - e)], where the tax pays for the benefits."""

    name: ClassVar[str] = "den_haan"

    wealth_max: float = 1000.0
    hours: float = 1 / 0.9
    benefit: float = 0.15  # as a share of the wage

    def implied(self, x: Values) -> dict[str, Array]:
        firms = super().implied(x)
        return {**firms, "tax": self.benefit * firms["u"] / firms["L"]}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + x.w * ((1 - x.tax) * self.hours * income + self.benefit * (1 - income))

    def check_values(self) -> None:
        super().check_values()
        self.require_between("benefit", 0, 1)
        if self.borrowing_limit < 0:
            wage = (1 - self.z_gap) * (1 - self.alpha) * (self.markets()["K"][0] / self.hours) ** self.alpha
            self.require_repayable_debt(self.benefit * wage, 1 / self.beta - 1)


class KrusellSmith1998(Unemployment):
    """c + k' = (1 + r) k + w hours e + home_income (1 - e). Patience is beta, or `beta_spread` above or below it."""

    name: ClassVar[str] = "krusell_smith_1998"

    wealth_max: float = 5000.0
    hours: float = 0.3271
    beta_spread: float = 0.0
    home_income: float = 0.0

    def household_state_chains(self) -> dict[str, MarkovChain]:
        if not self.beta_spread:
            return {"patience": MarkovChain.permanent([self.beta])}
        return {"patience": MarkovChain.from_rows(self.beta + self.beta_spread * np.arange(-1, 2), PATIENCE_ROWS)}

    def discount_factor_at(self, now: Values, following: Values) -> Any:
        return now.patience

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + x.w * self.hours * income + self.home_income * (1 - income)

    def check_values(self) -> None:
        super().check_values()
        self.require("beta_spread", 0 <= self.beta_spread < 1 - self.beta, "it must be at least 0 and below 1 - beta")
        self.require("home_income", self.home_income >= 0, "it must not be negative")
        if self.borrowing_limit < 0:
            self.require_repayable_debt(self.home_income, 1 / self.beta - 1)

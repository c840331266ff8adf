"""The Huggett economy of Yang, Wang, Schaab and Moll (sections 2 and 4.1), and its partial equilibrium (A.1)."""

from collections.abc import Sequence
from typing import ClassVar

from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.autoregression import MAX_SHOCK_POINTS
from srlcore.numerics.markov import MarkovChain, square_root_process
from srlcore.numerics.values import Values


class BondHouseholds(Economy):
    """c + q b' = b + y z."""

    observed_shocks: ClassVar[tuple[str, ...]] = ("z",)

    borrowing_limit: float = -1.0
    z_rho: float = 0.9
    z_sd: float = 0.02
    z_points: int = 50

    def income(self) -> MarkovChain:
        return self.autoregressive_chain(self.income_rho, self.income_sd, self.income_points).exp()

    def shocks(self) -> dict[str, MarkovChain]:
        return {"z": self.autoregressive_chain(self.z_rho, self.z_sd, self.z_points).exp()}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return wealth + income * x.z

    def asset_price(self, x: Values) -> Array:
        return x.q

    def check_values(self) -> None:
        super().check_values()
        self.require_process("z")

    def lowest_earnings(self) -> float:
        return self.income_chain.values[0] * self.shock_chains["z"].values[0]


class Huggett(BondHouseholds):
    """The bond price q clears a market in fixed net supply."""

    name: ClassVar[str] = "huggett"
    observed_prices: ClassVar[tuple[str, ...]] = ("q",)

    bond_supply: float = 0.0

    def markets(self) -> dict[str, tuple[float, float]]:
        return {"q": (self.beta, 20 * self.beta)}

    def implied(self, x: Values) -> dict[str, Array]:
        return {"r": 1 / x.q - 1}

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        return [households.mean(households.savings) - self.bond_supply]

    def check_values(self) -> None:
        super().check_values()
        self.require_repayable_debt(self.lowest_earnings(), 1 - self.beta)
        self.require_holdable("bond_supply")


class HuggettPE(BondHouseholds):
    """The same households, facing an exogenous square-root process for the rate r = 1/q - 1."""

    name: ClassVar[str] = "huggett_pe"
    observed_prices: ClassVar[tuple[str, ...]] = ("r",)
    clears_at_fixed_choices: ClassVar[bool] = True

    r_mean: float = 0.038
    r_rho: float = 0.8
    r_volatility: float = 0.02
    r_points: int = 20

    def shocks(self) -> dict[str, MarkovChain]:
        return {**super().shocks(), "r": square_root_process(self.r_mean, self.r_rho, self.r_volatility, self.r_points)}

    def implied(self, x: Values) -> dict[str, Array]:
        return {"q": 1 / (1 + x.r)}

    def check_values(self) -> None:
        super().check_values()
        ceiling = 1 / self.beta - 1
        self.require("r_mean", 0 < self.r_mean < ceiling, f"keep it above 0 and below 1/beta - 1 = {ceiling:.4g}")
        self.require_between("r_rho", 0, 0.999)
        self.require_between("r_volatility", 1e-4, 0.1)
        self.require_between("r_points", 3, MAX_SHOCK_POINTS)
        self.require_repayable_debt(self.lowest_earnings(), self.shock_chains["r"].values[-1])

"""The Huggett economy of the DSPG paper (section 3), and its partial equilibrium (appendix C)."""

from collections.abc import Sequence
from typing import ClassVar

from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values

# Equation 27 of the paper, which gives no process behind it.
RATES = [0.0193, 0.0218, 0.0247, 0.0279, 0.0315]
RATE_TRANSITION = [
    [0.5655, 0.4172, 0.0173, 0.0000, 0.0000],
    [0.0920, 0.6079, 0.2966, 0.0035, 0.0000],
    [0.0034, 0.1423, 0.7032, 0.1507, 0.0004],
    [0.0000, 0.0056, 0.2287, 0.7131, 0.0526],
    [0.0000, 0.0000, 0.0081, 0.3438, 0.6480],
]


class OpenHuggett(Economy):
    """a' + c = (1 + r) a + z e, where r makes households hold the bonds that foreigners issue."""

    name: ClassVar[str] = "open_huggett"
    observed_shocks: ClassVar[tuple[str, ...]] = ("z",)
    observed_prices: ClassVar[tuple[str, ...]] = ("r",)
    clears_at_fixed_choices: ClassVar[bool] = True

    beta: float = 0.975
    sigma: float = 1.0
    wealth_max: float = 150.0
    bond_supply: float = 5.0
    z_rho: float = 0.9
    z_sd: float = 0.03
    z_points: int = 5

    def shocks(self) -> dict[str, MarkovChain]:
        return {"z": self.autoregressive_chain(self.z_rho, self.z_sd, self.z_points).exp()}

    def markets(self) -> dict[str, tuple[float, float]]:
        return {"r": (-0.5, 1 / self.beta - 1)}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + x.z * income

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        return [households.mean(households.savings) - self.bond_supply]

    def check_values(self) -> None:
        super().check_values()
        self.require_process("z")
        self.require_repayable_debt(self.income_chain.values[0] * self.shock_chains["z"].values[0], 1 / self.beta - 1)
        self.require(
            "bond_supply", self.bond_supply > 0, "r clears the market through the income on it; make it positive"
        )
        self.require_holdable("bond_supply")


class OpenHuggettPE(Economy):
    """a' + c = (1 + r) a + w e, with independent Markov chains for r and w."""

    name: ClassVar[str] = "open_huggett_pe"
    observed_shocks: ClassVar[tuple[str, ...]] = ()
    observed_prices: ClassVar[tuple[str, ...]] = ("r", "w")
    clears_at_fixed_choices: ClassVar[bool] = True

    beta: float = 0.975
    sigma: float = 1.0
    wealth_max: float = 100.0
    w_rho: float = 0.9
    w_sd: float = 0.02
    w_points: int = 7

    def shocks(self) -> dict[str, MarkovChain]:
        wages = self.autoregressive_chain(self.w_rho, self.w_sd, self.w_points).exp()
        return {"r": MarkovChain.from_rows(RATES, RATE_TRANSITION), "w": wages}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + x.w * income

    def check_values(self) -> None:
        super().check_values()
        self.require_process("w")
        ceiling = 1 / (1 + self.shock_chains["r"].mean)
        self.require("beta", self.beta < ceiling, f"wealth would grow without bound; keep it below {ceiling:.4f}")
        self.require_repayable_debt(self.income_chain.values[0] * self.shock_chains["w"].values[0], RATES[-1])

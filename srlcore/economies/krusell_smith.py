"""The Krusell-Smith economy of Yang, Wang, Schaab and Moll (sections 4.2 and A.2), and the DSPG paper's."""

from collections.abc import Sequence
from typing import ClassVar

from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.markov import MarkovChain, rouwenhorst
from srlcore.numerics.values import Values


class KrusellSmith(Economy):
    """c + b' = (1 + r) b + w y. A firm rents all wealth as capital K, and one unit of labour: Y = z K^alpha."""

    name: ClassVar[str] = "krusell_smith"
    observed_shocks: ClassVar[tuple[str, ...]] = ()
    revealed_shocks: ClassVar[tuple[str, ...]] = ("z",)
    observed_prices: ClassVar[tuple[str, ...]] = ("r", "w")
    clears_at_fixed_choices: ClassVar[bool] = True

    beta: float = 0.95
    sigma: float = 3.0
    wealth_max: float = 100.0
    alpha: float = 0.36
    delta: float = 0.08
    z_rho: float = 0.9
    z_sd: float = 0.03
    z_points: int = 50

    def shocks(self) -> dict[str, MarkovChain]:
        return {"z": self.autoregressive_chain(self.z_rho, self.z_sd, self.z_points).exp()}

    def markets(self) -> dict[str, tuple[float, float]]:
        # Precautionary saving can only add to the capital of complete markets.
        complete = (self.alpha / (1 / self.beta - 1 + self.delta)) ** (1 / (1 - self.alpha))
        return {"K": (complete, 5 * complete)}

    def implied(self, x: Values) -> dict[str, Array]:
        output = x.z * x.K**self.alpha
        return {"Y": output, "r": self.alpha * output / x.K - self.delta, "w": (1 - self.alpha) * output}

    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        return (1 + x.r) * wealth + x.w * income

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        return [x.K - households.mean(households.wealth)]

    def check_values(self) -> None:
        super().check_values()
        self.require_process("z")
        self.require("alpha", 0 < self.alpha < 1, "a capital share must be above 0 and below 1")
        self.require_between("delta", 0, 1)
        capital = self.markets()["K"][0]
        self.require("wealth_max", self.has_room_for(capital), f"raise it far above mean capital, {capital:.3g}")
        wage = (1 - self.alpha) * self.shock_chains["z"].values[0] * capital**self.alpha
        self.require_repayable_debt(wage * self.income_chain.values[0], 1 / self.beta - 1)


class TwoStateKrusellSmith(KrusellSmith):
    """Appendix B of the DSPG paper: z is 1 - z_sd or 1 + z_sd, and stays with probability (1 + z_rho) / 2."""

    name: ClassVar[str] = "two_state_krusell_smith"

    beta: float = 0.975
    sigma: float = 1.0
    wealth_max: float = 150.0
    delta: float = 0.025
    z_rho: float = 0.75
    z_sd: float = 0.01
    z_points: int = 2

    def shocks(self) -> dict[str, MarkovChain]:
        self.require("z_sd", self.z_sd**2 * (self.z_points - 1) < 1, "the lowest z would not be positive; lower it")
        gaps = rouwenhorst(self.z_rho, self.z_sd, self.z_points)
        return {"z": MarkovChain.from_rows(1 + gaps.values, gaps.transition)}

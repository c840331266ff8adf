"""A bond economy in which income risk rises in recessions, and a flat tax pays for a transfer."""

import jax.numpy as jnp

from srlcore.economies import Economy


class Countercyclical(Economy):
    """c + q b' = b + (1 - tax) earnings + transfer, with bonds in zero net supply."""

    observed_prices = ("q",)

    borrowing_limit: float = -1.0
    cyclicality: float = 5.0  # the spread of log earnings rises by 5% when z falls by 1%
    tax: float = 0.2
    z_rho: float = 0.9
    z_sd: float = 0.02
    z_points: int = 25

    def shocks(self):
        return {"z": self.autoregressive_chain(self.z_rho, self.z_sd, self.z_points).exp()}

    def markets(self):
        return {"q": (self.beta, 1.5)}  # a range that holds the steady state's price

    def implied(self, x):
        spread = x.z**-self.cyclicality
        incomes = self.income_chain
        return {
            "spread": spread,
            "mean_share": jnp.sum(incomes.stationary * incomes.values**spread),
            "transfer": self.tax * x.z,  # earnings add up to z, so the budget balances
            "r": 1 / x.q - 1,
        }

    def resources(self, wealth, income, choice, x):
        earnings = x.z * income**x.spread / x.mean_share
        return wealth + (1 - self.tax) * earnings + x.transfer

    def asset_price(self, x):
        return x.q

    def excess_demand(self, households, x):
        return [households.mean(households.savings)]

    def residuals(self, households, x):
        return {"goods_residual": households.mean(households.c) / x.z - 1}

    def check_values(self):
        super().check_values()
        self.require_process("z")
        self.require("tax", 0 <= self.tax < 1, "it must be at least 0 and below 1")

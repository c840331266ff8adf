"""Small changes to the built-in economies, each of which a naive solver gets wrong."""

import jax.numpy as jnp

from srlcore.economies import HANK, Huggett, KrusellSmith, MarkovChain


class BoomOrBust(Huggett):
    """Two states cannot identify a quadratic."""

    def shocks(self):
        return {"z": MarkovChain.from_rows([0.97, 1.03], [[0.875, 0.125], [0.125, 0.875]])}


class RareDisaster(KrusellSmith):
    def shocks(self):
        leaving, entering = 0.25, 0.017
        normal = [[entering, 0.9 - entering, 0.1], [entering, 0.1, 0.9 - entering]]
        return {"z": MarkovChain.from_rows([0.7, 0.98, 1.02], [[1 - leaving, leaving / 2, leaving / 2], *normal])}


class BorrowingPremium(Huggett):
    """The budget has a kink at zero wealth, where households gather."""

    premium: float = 0.06

    def resources(self, wealth, income, choice, x):
        return jnp.where(wealth < 0, 1 + self.premium, 1.0) * wealth + income * x.z


class LowerBound(HANK):
    """A second steady state lies at the bound."""

    def implied(self, x):
        free = super().implied(x)
        overshoot = jnp.maximum(free["q"] - 1, 0.0)
        return {**free, "q": free["q"] - overshoot, "tax": free["tax"] + overshoot * self.bond_supply}

"""The built-in economies as users change them: with hours, a premium on debt, typed chains and a second shock.

Whatever keeps the arrays' shapes is a real number, so that many draws share a compiled program.
"""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from srlcore.economies import Huggett, KrusellSmith, MarkovChain, crra, rouwenhorst
from srlcore.runtime.settings import Settings
from tests.oracles.primitives import Chain


def normalised(rows):
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


def typed_chain(rho, sd, points, places, fall, share, leaving):
    """The values and rows, as lists, of a log AR(1) with any further state that is `fall` below its lowest, in logs.

    That state holds `share` in the long run. It is transient if `share` is zero, and absorbing if `leaving` is.
    """
    usual = rouwenhorst(rho, sd, points - 1 if fall else points)
    logs, rows = usual.values, usual.transition
    if fall:
        entry = leaving * share / (1 - share)
        logs = [logs[0] - fall, *logs]
        rows = [[1 - leaving, *leaving * usual.stationary], *([entry, *(1 - entry) * row] for row in rows)]
    return np.exp(logs).tolist(), np.round(rows, int(places) or 16).tolist()


class Variant(Settings):
    """The lowest income is apart from the others if `low_fall` is set, and so is the lowest z if `slump_depth` is."""

    premium: float = 0.0
    places: float = 0.0  # to which rows are rounded, unless it is zero
    low_fall: float = 0.0
    low_paid: float = 1.0  # zero takes that state's income away
    low_share: float = 0.0
    low_exit: float = 0.0
    slump_depth: float = 0.0
    slump_share: float = 0.0
    slump_exit: float = 0.0
    g_rho: float = 0.0  # g multiplies what households keep of their earnings
    g_sd: float = 0.0
    g_points: int = 0

    def typed_income(self):
        """Its values, its rows, and their shares if the rows leave those open. None stands for the built-in chain."""
        if not (self.places or self.low_fall):
            return None
        process = self.income_rho, self.income_sd, self.income_points
        values, rows = typed_chain(*process, self.places, self.low_fall, self.low_share, self.low_exit)
        values[0] *= self.low_paid
        is_absorbing = self.low_fall and not self.low_exit
        if is_absorbing:
            others = Chain(values[1:], normalised(rows)[1:, 1:]).stationary
            shares = [self.low_share, *((1 - self.low_share) * others).tolist()]
        else:
            shares = Chain(values, normalised(rows)).stationary
        return (values / np.dot(shares, values)).tolist(), rows, shares if is_absorbing else None

    def typed_z(self):
        if not (self.places or self.slump_depth):
            return None
        process = self.z_rho, self.z_sd, self.z_points
        return typed_chain(*process, self.places, self.slump_depth, self.slump_share, self.slump_exit)

    def income(self):
        typed = self.typed_income()
        return MarkovChain(*typed[:2], shares=typed[2]) if typed else super().income()

    def shocks(self):
        typed = self.typed_z()
        chains = {"z": MarkovChain(*typed)} if typed else super().shocks()
        if self.g_points:
            chains["g"] = self.autoregressive_chain(self.g_rho, self.g_sd, self.g_points).exp()
        return chains

    def pay(self, income, x):
        return x.get("w", x.z) * x.get("g", 1.0) * income

    def resources(self, wealth, income, choice, x):
        gross_rate = 1 + x.r if "K" in x else 1.0
        hours = choice.n if "n" in self.choices else 1.0
        return jnp.where(wealth < 0, gross_rate + self.premium, gross_rate) * wealth + self.pay(income, x) * hours


class WithHours(Variant):
    """Households value leisure, so the rich with low pay do not work."""

    choices: ClassVar[tuple[str, ...]] = ("c", "n")

    endowment: float = 2.0
    curvature: float = 2.0
    reservation: float = 0.25

    def utility(self, choice):
        leisure = crra(1 - choice.n / self.endowment, self.curvature)
        return crra(choice.c, self.sigma) + self.reservation * self.endowment * leisure

    def choices_at(self, marginal_utility, income, x):
        reward = jnp.maximum(marginal_utility * self.pay(income, x) / self.reservation, 1.0)
        return {"c": marginal_utility ** (-1 / self.sigma), "n": self.endowment * (1 - reward ** (-1 / self.curvature))}


class VariedHuggett(Variant, Huggett):
    pass


class VariedKrusellSmith(Variant, KrusellSmith):
    pass


class HuggettWithHours(WithHours, Huggett):
    pass


class KrusellSmithWithHours(WithHours, KrusellSmith):
    def markets(self):
        complete, most = super().markets()["K"]
        return {"K": (complete / 2, 1.5 * most), "L": (0.5, 2.0)}

    def implied(self, x):
        output = x.z * x.K**self.alpha * x.L ** (1 - self.alpha)
        return {"Y": output, "r": self.alpha * output / x.K - self.delta, "w": (1 - self.alpha) * output / x.L}

    def excess_demand(self, households, x):
        return [x.K - households.mean(households.wealth), x.L - households.mean(households.income * households.n)]

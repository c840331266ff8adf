"""Economies whose households sit at corners, and their answers by the NumPy solver."""

import jax
import jax.numpy as jnp
import numpy as np

from srlcore.economies import Economy, MarkovChain, Values, crra, rouwenhorst
from tests.oracles.fixed_prices import households

RUINED = 1.01  # the income of the state in which only `kept` of wealth is left


class Workers(Economy):
    """The rate is a given 3%. Those with much wealth or no wage stay at home."""

    choices = ("c", "n")

    wealth_points: int = 60
    wealth_max: float = 20.0
    low_wage: float = 0.3
    least_hours: float = 0.0
    most_hours: float = 1.0
    kept: float = 1.0
    doom: float = 0.0  # the chance that a low wage is followed by ruin
    transfer: float = 0.0

    def shocks(self):
        return {"z": rouwenhorst(0.9, 0.02, 3).exp()}

    def income(self):
        spared = (1 - self.doom) / 2
        rows = [[spared, spared, self.doom], [0.05, 0.93, 0.02], [0, 1, 0]]
        return MarkovChain.from_rows([self.low_wage, 1.0, RUINED], rows)

    def utility(self, choice):
        return crra(choice.c, self.sigma) + crra(1 - choice.n, 3.0)

    def choices_at(self, marginal_utility, income, x):
        hours = jnp.clip(1 - (marginal_utility * x.z * income) ** (-1 / 3), self.least_hours, self.most_hours)
        return {"c": marginal_utility ** (-1 / self.sigma), "n": hours}

    def resources(self, wealth, income, choice, x):
        return 1.03 * jnp.where(income > 1.005, self.kept, 1.0) * wealth + x.z * income * choice.n + self.transfer

    def marginal_utility(self, c, n):
        return c**-self.sigma


class GHH(Workers):
    """Utility is not separable, and the formula for hours has no slope at a wage of zero."""

    def utility(self, choice):
        return crra(choice.c - choice.n**3 / 3, self.sigma)

    def choices_at(self, marginal_utility, income, x):
        hours = (x.z * income) ** 0.5 * jnp.ones_like(marginal_utility)
        return {"c": marginal_utility ** (-1 / self.sigma) + hours**3 / 3, "n": hours}

    def marginal_utility(self, c, n):
        return np.maximum(c - n**3 / 3, 1e-9) ** -self.sigma


class Default(Workers):
    """All wealth is lost in one aggregate state."""

    def shocks(self):
        return {"z": MarkovChain.from_rows([0.0, 1.0], [[0.1, 0.9], [0.1, 0.9]])}

    def choices_at(self, marginal_utility, income, x):
        return super().choices_at(marginal_utility, income, Values(z=1.0))

    def resources(self, wealth, income, choice, x):
        return 1.1 * x.z * wealth + income * choice.n


class Tobin(Economy):
    """Capital is an aggregate state, and rests at any level where its price Q is one."""

    observed_prices = ("Q", "K")

    wealth_points: int = 60
    first_guess: float = 6.0
    adjustment: float = 10.0

    def shocks(self):
        return {"z": rouwenhorst(0.9, 0.01, 3).exp()}

    def income(self):
        return rouwenhorst(0.9, 0.3, 3).exp().with_unit_mean()

    def aggregate_state_guesses(self):
        return {"K": self.first_guess}

    def next_aggregate_states(self, x):
        return {"K": x.growth * x.K}

    def markets(self):
        return {"Q": (0.95, 1.15)}

    def implied(self, x):
        net, output = (x.Q - 1) / self.adjustment, x.z * x.K**0.36
        dividend = 0.36 * output / x.K - 0.08 - net - self.adjustment / 2 * net**2
        return {"growth": 1 + net, "w": 0.64 * output, "payoff": dividend + x.Q * (1 + net)}

    def asset_price(self, x):
        return x.Q

    def resources(self, wealth, income, choice, x):
        return x.payoff * wealth + x.w * income

    def excess_demand(self, households, x):
        return [households.mean(households.savings) - x.growth * x.K]


def by_numpy(economy, with_risk=False):
    """Rows are incomes, or `with_risk` each z's incomes in turn."""
    chain, incomes = economy.shock_chains["z"], economy.income_chain
    levels, moves = (chain.values, chain.transition) if with_risk else ([chain.median], np.eye(1))
    x = Values(z=np.repeat(levels, incomes.size)[:, None])
    income = np.tile(incomes.values, len(levels))[:, None]

    def plan(margins):
        choice = economy.choices_at(margins, income, x)
        return np.asarray(choice["c"]), np.asarray(choice["n"])

    def resources(wealth, hours):
        return np.asarray(economy.resources(wealth, income, Values(n=hours), x))

    with jax.enable_x64(), np.errstate(divide="ignore"):
        return households(
            np.array(economy.grid.nodes),
            np.kron(moves, incomes.transition),
            economy.beta,
            resources(1.0, 0.0) - resources(0.0, 0.0),
            lambda hours: resources(0.0, hours),
            plan,
            economy.marginal_utility,
        )

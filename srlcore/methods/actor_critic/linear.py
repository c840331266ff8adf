"""An actor and a critic that are linear in their weights, so that least squares can train them.

Each is a table of the steady state times exp(sum of weight x hat in wealth x term in the aggregates), in every income.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import CHOICE_FLOOR, wanted_by
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule
from srlcore.policies.polynomial import STRAIGHT, PolynomialTable
from srlcore.runtime.devices import float64_on_cpu

DEGREE = 3
HATS = 16
RARE = 2e-4  # a share of households that is too small to learn from
LEAST_SLOPE = 1e-12  # of the value, where wealth has no return
WEALTH_UNIT = 0.05  # of mean wealth above the limit, plus a period's consumption
DEMAND_UNIT = 0.005  # of mean consumption


@dataclass(frozen=True)
class LinearActor(Policy):
    """Parameters are `weights` (income, hats, terms) and the arrays of `units`.

    Beside a polynomial, one term is `demand`: what the shape of the wealth distribution adds to consumption. Where
    mean wealth is in fixed supply, only this says where prices are heading.
    """

    polynomial: PolynomialTable  # in the shocks and, if there are markets, mean wealth
    as_share = True

    @classmethod
    def of(cls, economy: Economy) -> "LinearActor":
        return cls(PolynomialTable(tuple(economy.shock_chains), ("mean_wealth",) if economy.markets() else (), DEGREE))

    @property
    def terms(self) -> int:
        return len(self.polynomial.terms) + 1

    def units(self, economy: Economy, steady: SteadyState) -> dict[str, np.ndarray]:
        """The critic's table is the value's slope to the power -1 / sigma, which is nearly linear in wealth."""
        polynomial, chains, limit = self.polynomial, economy.shock_chains, economy.grid.low
        mass, consumption = steady["distribution"], steady["choices"][0]
        usual, mean_wealth = np.sum(mass * consumption), steady.aggregates["mean_wealth"]
        spendable = consumption + economy.asset_price(Values(steady.aggregates)) * steady["savings"] - limit
        scales = {name: chain.values.std() or 1.0 for name, chain in chains.items()}
        scales["mean_wealth"] = WEALTH_UNIT * (mean_wealth - limit + usual)
        with float64_on_cpu():
            wanted = np.asarray(wanted_by(economy, jnp.asarray(steady["actions"]), Values(steady.aggregates)))
        return {
            "centre": np.array([steady.aggregates[name] for name in polynomial.variables]),
            "scale": np.array([scales[name] for name in polynomial.variables]),
            "used_terms": np.array([*polynomial.learnable(chains), bool(economy.markets())], float),
            **{f"range.{name}": np.full(2, mean_wealth) for name in polynomial.endogenous},
            STRAIGHT: np.ones(()),
            "hats": _hats(mass.sum(axis=0)),
            "demand": _curved_part(consumption, economy.grid.nodes, mass) / (DEMAND_UNIT * usual),
            "steady.wanted": np.maximum(wanted, CHOICE_FLOOR),
            "steady.spendable": np.maximum(spendable, CHOICE_FLOOR),
            "steady.critic": np.maximum(steady["marginal_value"], LEAST_SLOPE) ** (-1 / economy.sigma),
        }

    def features(self, units: Parameters, state: Values) -> Array:
        """(terms,), from the shocks, `mean_wealth` and `demand`."""
        return units["used_terms"] * jnp.append(self.polynomial.features(units, state), state.demand)

    def factor(self, weights: Array, units: Parameters, state: Values) -> Array:
        """(income, wealth): what multiplies the steady state's table in this aggregate state."""
        return jnp.exp(weights @ self.features(units, state) @ units["hats"])

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        state = Values(known, demand=jnp.sum(distribution * prepared["demand"]))
        wanted = prepared["steady.wanted"] * self.factor(prepared["weights"], prepared, state)
        return lambda x: (wanted / prepared["steady.spendable"])[None]


def _hats(mass: np.ndarray) -> np.ndarray:
    """(hats, wealth), from the mass at each wealth. They crowd where households do, and the last ends flat."""
    poorer = np.cumsum(mass)
    last = max(int(poorer.searchsorted(1 - RARE)), len(mass) // 4)
    places = poorer + np.arange(len(mass)) / last
    places = np.interp(places, places[[0, last]], [0, HATS - 1])
    return np.maximum(1 - np.abs(places - np.arange(HATS)[:, None]), 0.0)


def _curved_part(consumption: np.ndarray, wealth: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What is left of consumption after a regression on wealth and on a constant for each income."""

    def within_income(cells: np.ndarray) -> np.ndarray:
        return cells - np.average(cells, axis=1, weights=mass + 1e-30, keepdims=True)

    spent, held = within_income(consumption), within_income(np.broadcast_to(wealth, mass.shape))
    return spent - held * np.sum(mass * spent * held) / max(np.sum(mass * held**2), 1e-12)

"""One period's temporary equilibrium, by the paper's three ways to sum labour supply. All of it needs float64."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.fast_aggregation.bases import Chebyshev, Discrete, Linear
from srlcore.fast_aggregation.households import States
from srlcore.fast_aggregation.stationary import Stationary
from srlcore.fast_aggregation.tensor import TensorFunction
from srlcore.numerics.grids import WealthGrid
from srlcore.numerics.roots import bracketed_newton

# Mean efficiency units supplied at (interest rate, wage).
LabourSupply = Callable[[Array, Array], Array]

RATE_POINTS = 3  # one period's return moves only cash in hand, and little, so a parabola is enough
CLEARING_TOLERANCE = 1e-6  # Newton's last step roughly squares it


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ExactSupply:
    """Method 1: solve every household's conditions at every trial price."""

    stationary: Stationary = field(metadata={"static": True})
    states: States

    def __call__(self, rate: Array, wage: Array) -> Array:
        return jnp.mean(self.stationary.choose(self.states, rate, wage).labour)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class InterpolatedSupply:
    """Method 2: interpolate every household's labour at every trial price."""

    policy: TensorFunction
    states: tuple[Array, ...]
    observables: tuple[Array, ...]

    def __call__(self, rate: Array, wage: Array) -> Array:
        return self.policy.sum_by_agent(self.states, (*self.observables, rate, wage))

    def pre_aggregate(self) -> TensorFunction:
        """Method 3: the same supply as a short series in the prices (equations 10 and 11)."""
        return self.policy.aggregate(self.states).given(*self.observables)


@lru_cache(maxsize=4)
def labour_policy(
    stationary: Stationary,
    asset_points: int,
    outlook_points: int,
    outlook_range: float,
    wage_points: int,
    wage_range: float,
) -> TensorFunction:
    """Efficiency units supplied, over (efficiency state, assets, outlook, interest rate, wage): equation 6."""
    economy = stationary.economy
    low, high = stationary.wage * (1 - wage_range), stationary.wage * (1 + wage_range)
    spread = np.linspace(-1, 1, outlook_points)
    bases = (
        Discrete(len(stationary.mass)),
        Linear(WealthGrid(0.0, economy.wealth_max, asset_points).nodes),
        Linear(outlook_range * np.sinh(3 * spread) / np.sinh(3)),  # dense near zero, where most outlooks are
        Chebyshev(economy.interest_rate(high, 1.0), economy.interest_rate(low, 1.0), RATE_POINTS),
        Chebyshev(low, high, wage_points),
    )

    def labour(state: Array, assets: Array, outlook: Array, rate: Array, wage: Array) -> Array:
        return stationary.choose(States(state, assets, outlook), rate, wage).labour

    return TensorFunction.fit(bases, jax.jit(labour))


def excess_supply(stationary: Stationary, supply: LabourSupply, capital: Array, tfp: Array, wage: Array) -> Array:
    """Equation 4, as a share of labour demand. The wage fixes the interest rate, and capital is predetermined."""
    economy = stationary.economy
    return supply(economy.interest_rate(wage, tfp), wage) / (capital * economy.labour_per_capital(wage, tfp)) - 1


def clearing_wage(stationary: Stationary, supply: LabourSupply, capital: Array, tfp: Array) -> Array:
    """The same Newton search for every method, from the stationary wage."""

    def excess(wage: Array) -> Array:
        """Its slope comes from the same pass. Taken afterwards, it would make method 2 store every agent's terms."""
        fixed = jax.lax.stop_gradient(wage[0])
        gap, slope = jax.jvp(
            partial(excess_supply, stationary, supply, capital, tfp), (fixed,), (jnp.ones_like(fixed),)
        )
        return gap + slope * (wage - fixed)

    start = jnp.full(1, stationary.wage)
    return bracketed_newton(
        excess,
        start,
        rising=None,
        bounds=(0.5 * start[0], 2 * start[0]),
        max_move=0.1 * start[0],
        tolerance=CLEARING_TOLERANCE,
        max_steps=30,
    )[0]

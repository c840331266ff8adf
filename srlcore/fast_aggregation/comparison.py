"""The three methods side by side on one cross-section: the paper's Table 1 and Figure 1. Needs float64."""

import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srlcore.fast_aggregation.equilibrium import (
    ExactSupply,
    InterpolatedSupply,
    LabourSupply,
    clearing_wage,
    excess_supply,
)
from srlcore.fast_aggregation.households import States
from srlcore.fast_aggregation.learning import Population
from srlcore.fast_aggregation.stationary import Stationary
from srlcore.fast_aggregation.tensor import TensorFunction

MIN_SAMPLES = 3
BasisName = Literal["outlook", "beliefs"]

_pre_aggregate = jax.jit(InterpolatedSupply.pre_aggregate)


@partial(jax.jit, static_argnums=0)
def _without_shock(stationary: Stationary, population: Population) -> tuple[States, Array]:
    """Households' states and what they observe, when TFP is one."""
    calm = population._replace(log_tfp=jnp.zeros(()))
    return calm.states(stationary), calm.observables(stationary)


@lru_cache(maxsize=8)
def _stages(stationary: Stationary) -> tuple[Callable[..., Array], ...]:
    """Table 1's rows, compiled. Prices and households are arguments, so no answer is folded into the code."""
    return (
        jax.jit(lambda supply, rate, wage: supply(rate, wage)),
        jax.jit(partial(excess_supply, stationary)),
        jax.jit(partial(clearing_wage, stationary)),
    )


class Comparison:
    """One period with TFP at one, as in the paper's section 5."""

    def __init__(
        self, stationary: Stationary, policy: TensorFunction, population: Population, basis: BasisName = "outlook"
    ) -> None:
        """`basis` says whether `policy` is a `labour_policy` or a `belief_policy`."""
        self.stationary = stationary
        self.states, observables = _without_shock(stationary, population)
        if basis == "outlook":
            self.interpolated = InterpolatedSupply(policy, self.states, ())
        else:
            own = population.efficiency_state, population.assets, *population.beliefs
            self.interpolated = InterpolatedSupply(policy, own, tuple(observables[1:]))
        self.capital, self.tfp = jax.device_put((np.mean(np.asarray(population.assets)), np.float64(1.0)))
        self.aggregation, self.mapping, self.solver = _stages(stationary)
        self.supplies: dict[int, LabourSupply] = {
            1: ExactSupply(stationary, self.states),
            2: self.interpolated,
            3: _pre_aggregate(self.interpolated),
        }

    def wages(self) -> dict[int, float]:
        """Each method's market-clearing wage."""
        return {method: float(self.solver(supply, self.capital, self.tfp)) for method, supply in self.supplies.items()}

    def schedule(self, wage_ratios: np.ndarray) -> pd.DataFrame:
        """Each method's labour supply at multiples of the stationary wage, and its gap to method 1's."""
        rows = []
        for ratio in wage_ratios:
            rate, wage = self._prices(ratio)
            labour = {method: float(self.aggregation(supply, rate, wage)) for method, supply in self.supplies.items()}
            rows += [(ratio, float(wage), method, n, 100 * (n / labour[1] - 1)) for method, n in labour.items()]
        return pd.DataFrame(rows, columns=["wage_ratio", "wage", "method", "labour", "deviation_percent"])

    def timings(self, samples: int, seconds: float) -> pd.DataFrame:
        """Each stage and method, timed `samples` times or for about `seconds`, whichever ends first."""
        rate, wage = self._prices(1.0)
        calls: dict[tuple[str, int], Callable[[], Array]] = {}
        for method, supply in self.supplies.items():
            calls["aggregation", method] = partial(self.aggregation, supply, rate, wage)
            calls["mapping", method] = partial(self.mapping, supply, self.capital, self.tfp, wage)
            calls["solver", method] = partial(self.solver, supply, self.capital, self.tfp)
        calls["pre_aggregation", 3] = lambda: _pre_aggregate(self.interpolated).coefficients
        rows = []
        for (stage, method), call in calls.items():
            times = time_calls(call, samples, seconds)
            rows.append((stage, method, np.mean(times), min(times), len(times)))
        return pd.DataFrame(rows, columns=["stage", "method", "mean_seconds", "min_seconds", "samples"])

    def _prices(self, wage_ratio: float) -> tuple[Array, Array]:
        wage = wage_ratio * self.stationary.wage
        return jax.device_put((np.float64(self.stationary.economy.interest_rate(wage, 1.0)), np.float64(wage)))


def time_calls(call: Callable[[], Array], samples: int, seconds: float) -> list[float]:
    """Wall-clock seconds of each call, after one that compiles."""
    call().block_until_ready()
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    while len(times) < samples and (len(times) < MIN_SAMPLES or time.perf_counter() < deadline):
        start = time.perf_counter()
        call().block_until_ready()
        times.append(time.perf_counter() - start)
    return times

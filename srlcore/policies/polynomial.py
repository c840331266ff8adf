"""A price table that is a low-order polynomial along its shock and price axes, and free along income and wealth.

Where an economy's aggregates have a kink, it is also piecewise linear in each shock, so that it can bend there.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Schedule, Trainable

# With this among its parameters, a table is linear in a price beyond that price's range: a product could turn demand
# upward out there, and no price would clear the market.
STRAIGHT = "straight_beyond_range"


def knots_of(chain: MarkovChain, count: int) -> np.ndarray:
    """`count` inner knots and two ends, on nodes of the chain. With too few nodes, the rest lie beyond the last."""
    likely = np.flatnonzero(chain.coverage)
    inner = np.arange(max(likely[0], 1), min(likely[-1] + 1, chain.size - 1))
    chosen = inner[np.unique(np.linspace(0, len(inner) - 1, min(count, len(inner))).round().astype(int))]
    places = np.unique(chain.values[[0, *chosen, -1]])
    return np.concatenate([places, places[-1] + 1 + np.arange(count + 2 - len(places))])


def hats(level: Any, knots: Any) -> list[Any]:
    """For each inner knot, the function of `level` that is 1 there and falls to 0 at its neighbours."""
    numbers = np if isinstance(level, np.ndarray) and isinstance(knots, np.ndarray) else jnp
    return [
        numbers.maximum(numbers.minimum((level - left) / (knot - left), (right - level) / (right - knot)), 0.0)
        for left, knot, right in zip(knots[:-2], knots[1:-1], knots[2:], strict=True)
    ]


@dataclass(frozen=True)
class PolynomialTable(Trainable):
    """`actions` is (terms, choices, income, wealth) and `firm` is (terms,), in (variable - `centre`) / `scale`."""

    shocks: tuple[str, ...]
    endogenous: tuple[str, ...]
    degree: int
    lagged: tuple[str, ...] = ()
    knots: int = 0  # of each shock; the parameter `knots` has their places, with one more at each end

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.shocks, *self.endogenous, *(f"{name}_lag" for name in self.lagged))

    @cached_property
    def terms(self) -> list[tuple[str, ...]]:
        """The constant, each variable, the products, then the hats. Lags enter linearly."""
        current = (*self.shocks, *self.endogenous)
        products = [
            term for power in range(2, self.degree + 1) for term in combinations_with_replacement(current, power)
        ]
        return [(), *((name,) for name in self.variables), *products, *((name,) for name in self.hats)]

    @cached_property
    def hats(self) -> dict[str, tuple[int, int]]:
        """The shock and the knot of each term that is 1 at that knot, and falls to 0 at its neighbours."""
        return {f"{name}@{knot}": (i, knot) for i, name in enumerate(self.shocks) for knot in range(self.knots)}

    @property
    def exogenous_terms(self) -> np.ndarray:
        return np.array([set(term) <= {*self.shocks, *self.hats} for term in self.terms])

    def learnable(self, chains: Mapping[str, MarkovChain], linear: Collection[str] = ()) -> np.ndarray:
        """The terms that the states of these chains tell apart. A shock with two has no square to learn, and so on.

        The shocks in `linear` get no more than two states would.
        """
        kept = np.ones(len(self.terms), bool)
        for name in self.shocks:
            chain, own_hats = chains[name], [(f"{name}@{knot}",) for knot in range(self.knots)]
            powers = 1 if name in linear else chain.size - 1
            live = 0 if name in linear else np.sum(knots_of(chain, self.knots)[1:-1] < chain.values[-1])
            for place, term in enumerate(self.terms):
                most = powers - live if set(term) == {name} else powers
                kept[place] &= term.count(name) <= most and term not in own_hats[live:]
        return kept

    def features(self, parameters: Parameters, x: Values) -> Array:
        """(terms, ...) for aggregates of any one shape."""
        return jnp.stack(
            [self._monomial(parameters, x, term, len(term) > 1) + jnp.zeros_like(x.mean_wealth) for term in self.terms]
        )

    def _monomial(self, parameters: Parameters, x: Values, term: tuple[str, ...], is_product: bool) -> Array | int:
        def standardised(i: int) -> Array:
            level, span = x[self.variables[i]], parameters.get(f"range.{self.variables[i]}")
            if is_product and span is not None and STRAIGHT in parameters:
                level = jnp.clip(level, span[0], span[1])
            return (level - parameters["centre"][i]) / parameters["scale"][i]

        if term and term[0] in self.hats:
            shock, knot = self.hats[term[0]]
            return hats(x[self.shocks[shock]], parameters["knots"][shock, knot : knot + 3])[0]
        return math.prod(standardised(self.variables.index(name)) for name in term)

    def trained(self, parameters: Parameters) -> Parameters:
        return {name: parameters[name] for name in ("actions", "firm") if name in parameters}

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        # Sum out what is already known, so that each trial price costs a few terms only.
        remaining: dict[tuple[tuple[str, ...], bool], Array] = {}
        for term, coefficient in zip(self.terms, prepared["actions"], strict=True):
            rest = tuple(name for name in term if name not in known and name not in self.hats)
            given = tuple(name for name in term if name not in rest)
            key = rest, bool(rest) and len(term) > 1
            part = self._monomial(prepared, known, given, len(term) > 1) * coefficient
            remaining[key] = remaining[key] + part if key in remaining else part
        constant = remaining.pop(((), False))
        return lambda x: sum((self._monomial(prepared, x, *key) * part for key, part in remaining.items()), constant)

    def firm(self, prepared: Parameters, x: Values) -> Array:
        parts = [
            self._monomial(prepared, x, term, len(term) > 1) * prepared["firm"][i] for i, term in enumerate(self.terms)
        ]
        return sum(parts[1:], parts[0])

    def add_gradient(
        self, total: Parameters, prepared: Parameters, x: Values, distribution: Array, gradients: Gradients
    ) -> Parameters:
        features = self.features(prepared, x)
        return {
            name: sum_so_far + jnp.tensordot(features, getattr(gradients, name), 1, precision="highest")
            for name, sum_so_far in self.trained(total).items()
        }

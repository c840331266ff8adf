"""A price table that is a low-order polynomial along its shock and price axes, and free along income and wealth."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Schedule, Trainable


@dataclass(frozen=True)
class PolynomialTable(Trainable):
    """`actions` is (terms, choices, income, wealth) and `firm` is (terms,), in (variable - `centre`) / `scale`."""

    shocks: tuple[str, ...]
    endogenous: tuple[str, ...]
    degree: int
    lagged: tuple[str, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.shocks, *self.endogenous, *(f"{name}_lag" for name in self.lagged))

    @cached_property
    def terms(self) -> list[tuple[str, ...]]:
        """The constant, each variable, then the products. Lags enter linearly."""
        current = (*self.shocks, *self.endogenous)
        products = [
            term for power in range(2, self.degree + 1) for term in combinations_with_replacement(current, power)
        ]
        return [(), *((name,) for name in self.variables), *products]

    @property
    def exogenous_terms(self) -> np.ndarray:
        return np.array([set(term) <= set(self.shocks) for term in self.terms])

    def features(self, parameters: Parameters, x: Values) -> Array:
        """(terms, ...) for aggregates of any one shape."""
        return jnp.stack([self._monomial(parameters, x, term) + jnp.zeros_like(x.mean_wealth) for term in self.terms])

    def _monomial(self, parameters: Parameters, x: Values, term: tuple[str, ...]) -> Array | int:
        places = [self.variables.index(name) for name in term]
        return math.prod((x[self.variables[i]] - parameters["centre"][i]) / parameters["scale"][i] for i in places)

    def trained(self, parameters: Parameters) -> Parameters:
        return {name: parameters[name] for name in ("actions", "firm") if name in parameters}

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        # Sum out what is already known, so that each trial price costs a few terms only.
        remaining: dict[tuple[str, ...], Array] = {}
        for term, coefficient in zip(self.terms, prepared["actions"], strict=True):
            rest = tuple(name for name in term if name not in known)
            part = self._monomial(prepared, known, tuple(name for name in term if name in known)) * coefficient
            remaining[rest] = remaining[rest] + part if rest in remaining else part
        constant = remaining.pop(())
        return lambda x: sum((self._monomial(prepared, x, term) * part for term, part in remaining.items()), constant)

    def firm(self, prepared: Parameters, x: Values) -> Array:
        parts = [self._monomial(prepared, x, term) * prepared["firm"][i] for i, term in enumerate(self.terms)]
        return sum(parts[1:], parts[0])

    def add_gradient(
        self, total: Parameters, prepared: Parameters, x: Values, distribution: Array, gradients: Gradients
    ) -> Parameters:
        features = self.features(prepared, x)
        return {
            name: sum_so_far + jnp.tensordot(features, getattr(gradients, name), 1, precision="highest")
            for name, sum_so_far in self.trained(total).items()
        }

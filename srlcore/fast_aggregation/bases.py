"""Families of basis functions of one variable."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.runtime.errors import InputError


class Basis(Protocol):
    """One axis of a tensor basis. It must be hashable, as a frozen dataclass is."""

    @property
    def nodes(self) -> np.ndarray:
        """The points at which a function is fitted: one for each basis function."""

    def active(self, x: Array) -> tuple[Array, Array]:
        """The indices of the functions that may be non-zero at the scalar `x`, and their values there."""


@dataclass(frozen=True)
class Chebyshev:
    """The first `size` Chebyshev polynomials on [`low`, `high`]: for a smooth dependence, such as on a price."""

    low: float
    high: float
    size: int

    def __post_init__(self) -> None:
        if not (-np.inf < self.low < self.high < np.inf and self.size >= 1):
            raise InputError(f"{self}: give finite bounds with low below high, and a size of at least 1.")

    @property
    def nodes(self) -> np.ndarray:
        return self.low + (self.high - self.low) * (np.polynomial.chebyshev.chebpts1(self.size) + 1) / 2

    def active(self, x: Array) -> tuple[Array, Array]:
        scaled = 2 * (x - self.low) / (self.high - self.low) - 1
        values = [jnp.ones_like(scaled), scaled]
        while len(values) < self.size:
            values.append(2 * scaled * values[-1] - values[-2])
        return jnp.arange(self.size), jnp.stack(values[: self.size])


@dataclass(frozen=True, init=False)
class Linear:
    """Straight lines between `knots`, continued past both ends: for a dependence with kinks, such as on assets."""

    knots: tuple[float, ...]

    def __init__(self, knots: Iterable[float]) -> None:
        object.__setattr__(self, "knots", tuple(map(float, knots)))
        if not (len(self.knots) >= 2 and np.isfinite(self.knots).all() and (np.diff(self.knots) > 0).all()):
            raise InputError("Linear.knots: give two or more finite numbers in increasing order.")

    @property
    def nodes(self) -> np.ndarray:
        return np.array(self.knots)

    def active(self, x: Array) -> tuple[Array, Array]:
        knots = jnp.asarray(self.nodes)
        below = jnp.clip(jnp.searchsorted(knots, x) - 1, 0, knots.size - 2)
        fraction = (x - knots[below]) / (knots[below + 1] - knots[below])
        return jnp.stack([below, below + 1]), jnp.stack([1 - fraction, fraction])


@dataclass(frozen=True)
class Discrete:
    """One indicator for each of the states 0 to `size` - 1. Any other state gives NaN."""

    size: int

    def __post_init__(self) -> None:
        if self.size < 1:
            raise InputError(f"{self}: give a size of at least 1.")

    @property
    def nodes(self) -> np.ndarray:
        return np.arange(self.size)

    def active(self, x: Array) -> tuple[Array, Array]:
        state = jnp.clip(x, 0, self.size - 1).astype(jnp.int32)
        return state[None], jnp.where(state == x, 1.0, jnp.nan)[None]

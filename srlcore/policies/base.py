"""The Policy protocol."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from srlcore.numerics.values import Values

Parameters = dict[str, Any]  # arrays, NumPy's or JAX's
Schedule = Callable[[Values], Array]


class Policy(ABC):  # noqa: B024 (its kinds have different abstract methods)
    """A hashable description of a policy's form. Every number is in its parameters, so those are all that is saved.

    Parameters `range.<name>` hold the (low, high) of an aggregate over which the policy is meant to be used.
    """

    as_share = False  # consumption is given as a share of resources above the borrowing limit
    flat_outside_range = False  # so no market can clear there
    is_continuous = False  # it takes an AR1 shock as it is, and needs no chain for it
    clearing_nodes: tuple[tuple[str, int], ...] = ()  # unknowns between whose nodes excess demand is taken as linear
    # Aggregates whose last values it reads, as `<name>_lag`. With q and q_lag here, it reads q_lag and q_lag_lag.
    lagged: tuple[str, ...] = ()

    def prepare(self, parameters: Parameters) -> Parameters:
        """Work that is the same in every period. The other methods take its result."""
        return parameters

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        """Actions (choices, income, wealth) as a function of the aggregates at trial prices.

        `known` is what is fixed before markets open: shocks, their `<name>_state` indices, lags and `mean_wealth`.
        """
        raise NotImplementedError("this policy clears markets by itself")

    def firm(self, prepared: Parameters, x: Values) -> Array:
        raise NotImplementedError("this policy has no rule for firms")


class Gradients(NamedTuple):
    """The objective's derivatives by the actions taken in each of a batch of periods."""

    actions: Array  # (periods, choices, income, wealth)
    firm: Array  # (periods,)

    def weighted(self, periods: Array, cells: Array) -> "Gradients":
        return Gradients((periods[:, None, None] * cells)[:, None] * self.actions, periods * self.firm)


class Trainable(Policy):
    """A policy that structural gradients can train."""

    reads_distribution = False  # otherwise `add_gradient` may not be given it

    @abstractmethod
    def trained(self, parameters: Parameters) -> Parameters:
        """The entries, of parameters or of their prepared form, that have a gradient."""

    @abstractmethod
    def add_gradient(
        self, total: Parameters, prepared: Parameters, x: Values, distribution: Array, gradients: Gradients
    ) -> Parameters:
        """Pull `gradients` back to `trained(prepared)` and add them to `total`. Inputs lead with a period axis."""

    def penalty(self, prepared: Parameters) -> Array:
        """A term subtracted from the objective."""
        return jnp.zeros(())

    def project(self, parameters: Parameters) -> Parameters:
        """The nearest admissible parameters."""
        return parameters


def unlagged(name: str) -> str:
    """The aggregate of which this is a lag, or else itself."""
    return re.sub(r"(_lag)+$", "", name)


def ranges(parameters: Parameters) -> dict[str, Array]:
    return {name.removeprefix("range."): span for name, span in parameters.items() if name.startswith("range.")}

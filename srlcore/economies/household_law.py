"""How households' own states move, and how they discount, tabulated over the shocks that these depend on.

A row of the (income, wealth) grid is one combination of income and the further states, with income varying slowest.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.markov import MarkovChain, probabilities
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.numerics.views import FreshViews
from srlcore.runtime.devices import float64_on_cpu

MAX_TABLE_ENTRIES = 20_000_000


@traced("transition", "discount", "steady_discount", "mean_discount", "own", static=["shocks"])
@dataclass(frozen=True, eq=False)
class HouseholdLaw(FreshViews):
    """The tables lead with this period's and next period's joint state of `shocks`, or with (1, 1) if constant."""

    shocks: tuple[tuple[str, int], ...]  # by name, with their numbers of states
    transition: np.ndarray  # (now, next, rows, rows)
    discount: np.ndarray  # (now, next, rows)
    steady_discount: np.ndarray  # (rows,)
    mean_discount: float  # over the population
    own: Values  # each further state's value, by row

    @property
    def moves_with_shocks(self) -> bool:
        return len(self.transition) > 1

    def index(self, x: Mapping[str, Any]) -> Array:
        """Of the joint state that the shocks `x` are in."""
        return reduce(lambda index, shock: index * shock[1] + x[f"{shock[0]}_state"], self.shocks, jnp.int32(0))

    def step(self, now: Array, following: Array) -> Array:
        """The chances of moving from row to row, between these two joint states."""
        return entry(self.transition, now, following)

    def discounted_step(self, now: Array, following: Array) -> Array:
        discount, step = entry(self.discount, now, following)[..., None], self.step(now, following)
        return jnp.multiply(*jnp.broadcast_arrays(discount, step))


def entry(table: np.ndarray | Array, now: Array, following: Array) -> Array:
    """Of one of a law's tables, between these two joint states."""
    return jnp.asarray(table)[now, following] if len(table) > 1 else jnp.asarray(table[0, 0])


def tabulate(economy: Any, states: Mapping[str, MarkovChain]) -> tuple[MarkovChain, HouseholdLaw]:
    """The rows' chain, whose values are incomes and whose transitions are those of the steady state, and their law."""
    chains = economy.shock_chains
    values = np.meshgrid(*(chain.values for chain in states.values()), indexing="ij")
    own = Values({name: grid.ravel() for name, grid in zip(states, values, strict=True)})
    columns, rows = {name: column[:, None] for name, column in own.items()}, len(own.income)

    def transition(now: Values, following: Values) -> np.ndarray:
        return _joint_transition(states, economy.household_transitions(now, following))

    def discount(now: Values, following: Values) -> np.ndarray:
        now.update(columns)
        return np.broadcast_to(np.asarray(economy.discount_factor_at(now, following), float), (rows, 1))[:, 0]

    with jax.ensure_compile_time_eval(), float64_on_cpu():
        shocks, (transitions, discounts) = _tables([transition, discount], chains, rows)
        steady = discount(Values(economy.resting_shocks), Values(economy.resting_shocks))
    shares = reduce(np.kron, (chain.stationary for chain in states.values()))
    moving = [chains[name] for name in shocks] if len(transitions) > 1 else [MarkovChain.permanent([0.0])]
    average, shares = _average(transitions, moving, shares)
    income = own.pop("income")
    sizes = tuple((name, chains[name].size) for name in shocks)
    law = HouseholdLaw(sizes, transitions, discounts, steady, float(shares @ steady), own)
    return MarkovChain(income, average, shares=shares), law


def _joint_transition(states: Mapping[str, MarkovChain], moved: Mapping[str, Any]) -> np.ndarray:
    if unknown := sorted(set(moved) - set(states)):
        raise ValueError(f"household_transitions names {unknown}, and may name only: {', '.join(states)}")
    matrices = [probabilities(moved.get(name, chain.transition), chain.size) for name, chain in states.items()]
    return reduce(np.kron, matrices)


class _Watched(Values):
    """Notes which of its entries are read."""

    read: set[str]

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.read.add(name)
        return super().get(name, default)

    def _whole(self) -> dict[str, Any]:
        self.read.update(super().keys())
        return dict(super().items())

    # `**x` and `Values(x, ...)` come through the first.
    def __iter__(self) -> Iterator[str]:
        return iter(self._whole())

    def items(self) -> Any:
        return self._whole().items()

    def values(self) -> Any:
        return self._whole().values()

    def copy(self) -> Values:
        return Values(self._whole())


def _tables(
    functions: list[Callable[[Values, Values], np.ndarray]], chains: Mapping[str, MarkovChain], rows: int
) -> tuple[list[str], list[np.ndarray]]:
    """Each function over every pair of states of the shocks that any of them reads. A branch may reveal more."""
    read: list[set[str]] = [set() for _ in functions]
    levels = {name: chain.levels(name) for name, chain in chains.items()}

    def shocks_at(nodes: Mapping[str, int], seen: set[str]) -> Values:
        x = _Watched({part: float(row[nodes.get(name, 0)]) for name in chains for part, row in levels[name].items()})
        x.read = seen
        return x

    shocks: list[str] = []
    while True:
        if (count := math.prod(chains[name].size for name in shocks)) ** 2 * max(rows**2, 400) > MAX_TABLE_ENTRIES:
            raise ValueError(f"they depend on {count:,} joint states of the shocks, too many; lower the shocks' points")
        ranges = (range(chains[name].size) for name in shocks)
        states = [dict(zip(shocks, nodes, strict=True)) for nodes in itertools.product(*ranges)]
        tables = []
        for function, seen in zip(functions, read, strict=True):
            visited = states if any(seen & set(parts) for parts in levels.values()) else states[:1]
            tables.append(
                np.array([[function(shocks_at(i, seen), shocks_at(j, seen)) for j in visited] for i in visited])
            )
        if (found := [name for name in chains if any(seen & set(levels[name]) for seen in read)]) == shocks:
            return shocks, tables
        shocks = found


def _average(transitions: np.ndarray, chains: list[MarkovChain], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chances of moving between rows, and the rows' shares, over a long history of the shocks."""
    mass, moves = long_run(transitions, chains, shares)
    flows = np.einsum("si,stij->ij", mass + 1e-300, moves)
    return flows / flows.sum(axis=1, keepdims=True), mass.sum(axis=0)


def long_run(transitions: np.ndarray, chains: list[MarkovChain], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stationary law over (joint state of the shocks, row), and the chances of moving between such pairs."""
    shocks = reduce(np.kron, (chain.transition for chain in chains))
    moves = shocks[:, :, None, None] * transitions
    mass = np.outer(reduce(np.kron, (chain.stationary for chain in chains)), shares)
    for _ in range(100_000):  # iterating keeps each permanent type's share
        before, mass = mass, (mass + np.einsum("si,stij->tj", mass, moves)) / 2
        if np.abs(mass - before).max() < 1e-14:
            break
    return mass, moves

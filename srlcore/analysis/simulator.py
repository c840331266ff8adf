"""An economy under a fixed policy. One compiled program serves every length of simulation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.analysis.series import Columns, columns_of, end_to_end
from srlcore.analysis.statistics import Groups, statistics
from srlcore.economies.base import Economy
from srlcore.economies.household_law import long_run
from srlcore.equilibrium.law_of_motion import AggregateState, advance, arrive, clear_markets, steady_position
from srlcore.equilibrium.period import period_outcomes
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.shock_law import ShockLaw
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy
from srlcore.runtime.devices import float64_on_cpu

CHUNK = 50
BURN_IN = 200


class Periods(NamedTuple):
    """Each field leads with a period axis."""

    position: AggregateState
    x: Values
    choice: Values
    outcomes: Values  # aggregate choices, excess demand and the economy's own residuals

    def pick(self, rows: int | slice | np.ndarray) -> "Periods":
        return jax.tree.map(lambda field: field[rows], self)


@dataclass(frozen=True, eq=False)
class Simulator:
    economy: Economy
    policy: Policy
    parameters: dict[str, np.ndarray]
    steady: SteadyState

    @cached_property
    def prepared(self) -> Parameters:
        precise = {name: a.astype(float) if a.dtype.kind == "f" else a for name, a in self.parameters.items()}
        with float64_on_cpu():
            return _prepare(self.policy, precise)

    @cached_property
    def law(self) -> ShockLaw:
        """The shocks as this policy knows them."""
        return self.economy.shock_law if self.policy.is_continuous else ShockLaw(self.economy.shock_chains)

    def shock_states(self, periods: int, rng: np.random.Generator, first: np.ndarray | None = None) -> np.ndarray:
        """(periods, shocks), starting from `first` or the stationary law. They do not depend on the policy."""
        return self.law.states_at(rng.random((periods, len(self.economy.shock_chains))), first)

    def row_shares(self, state: np.ndarray) -> np.ndarray:
        """The usual share of households in each row when the shocks are in `state`, such as unemployment in a slump."""
        economy, law, shares = self.economy, self.economy.household_law, self.steady["distribution"].sum(axis=1)
        if not law.moves_with_shocks:
            return shares
        mass = long_run(law.transition, [economy.shock_chains[name] for name, _ in law.shocks], shares)[0]
        usual = mass[int(law.index(self.law.values_at(state)))]
        return usual / usual.sum() if usual.sum() > 0 else shares

    def opening(self, state: np.ndarray, mass: np.ndarray | None = None) -> AggregateState:
        """The steady state's position, with `mass` or else its own distribution in the shares that suit `state`."""
        with float64_on_cpu():
            position = jax.device_get(steady_position(self.economy, self.policy, self.steady))
        if mass is None:
            mass = self.steady["distribution"]
            mass = mass * (self.row_shares(state) / np.maximum(mass.sum(axis=1), 1e-300))[:, None]
        return position._replace(distribution=mass)

    def chunks(
        self,
        states: np.ndarray,
        start: AggregateState | None = None,
        stay: bool = False,
        levels: np.ndarray | None = None,
    ) -> Iterator[Periods]:
        """A period for each row of `states`. With `stay`, each is an alternative to the others, all from `start`.

        `levels` are the shocks' values, if they lie between the nodes.
        """
        with float64_on_cpu():
            position = jax.device_get(start or self.opening(states[0]))
        for begin in range(0, len(states), CHUNK):
            count, rows = min(CHUNK, len(states) - begin), np.minimum(begin + np.arange(CHUNK), len(states) - 1)
            shocks = self.law.values_at(states[rows], None if levels is None else levels[rows])
            with float64_on_cpu():
                position, periods = jax.device_get(
                    _chunk(self.economy, self.policy, self.prepared, position, shocks, np.int32(count), stay)
                )
            yield periods.pick(slice(count))

    def run(self, states: np.ndarray, start: AggregateState | None = None, stay: bool = False) -> Periods:
        return joined(list(self.chunks(states, start, stay)))

    def ergodic(self, periods: int, seed: int) -> tuple[np.ndarray, Periods]:
        """Shock states and periods, after a burn-in."""
        states = self.shock_states(BURN_IN + periods, np.random.default_rng(seed))
        return states[BURN_IN:], self.run(states).pick(slice(BURN_IN, None))

    def series(self, chunks: Iterable[Periods], groups: Groups | None = None) -> Columns:
        """Aggregates, and with `groups` statistics. Nothing by cell is kept, so memory does not grow with the grid."""
        parts = []
        for position, x, choice, outcomes in chunks:
            measured = statistics(self.economy, groups, position.distribution, choice, x) if groups else {}
            parts.append(columns_of(self.economy, {**x, **outcomes}, measured))
        return end_to_end(parts)


def joined(chunks: list[Periods]) -> Periods:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks) if len(chunks) > 1 else chunks[0]


@partial(jax.jit, static_argnums=0)
def _prepare(policy: Policy, parameters: Parameters) -> Parameters:
    return policy.prepare(parameters)


@partial(jax.jit, static_argnums=1)
def _chunk(
    economy: Economy,
    policy: Policy,
    prepared: Parameters,
    start: AggregateState,
    path: Values,
    count: Array,
    stay: Array,
) -> tuple[AggregateState, Periods]:
    """The first `count` periods. The other rows cost nothing, and stay zero."""

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def period(position: AggregateState, t: Array) -> tuple[AggregateState, Periods]:
        shocks = Values({name: rows[t] for name, rows in path.items()})
        position = arrive(economy, position, shocks)[0]
        x, actions = clear_markets(economy, policy, prepared, position, shocks)
        choice = agents_of(economy).choose(actions, x, policy.as_share)
        outcomes = period_outcomes(economy, choice, position.distribution, x)
        following = advance(economy, policy, position, x, actions)[0]
        return jax.tree.map(partial(jnp.where, stay), position, following), Periods(position, x, choice, outcomes)

    def record(t: Array, carried: tuple[AggregateState, Periods]) -> tuple[AggregateState, Periods]:
        position, today = period(carried[0], t)
        return position, jax.tree.map(
            lambda rows, row: jax.lax.dynamic_update_index_in_dim(rows, row, t, 0), carried[1], today
        )

    shapes = period.eval_shape(start, count)[1]
    blank = jax.tree.map(lambda like: jnp.zeros((CHUNK, *like.shape), like.dtype), shapes)
    return jax.lax.fori_loop(0, count, record, (start, blank))

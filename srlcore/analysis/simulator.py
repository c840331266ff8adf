"""An economy under a fixed policy. One compiled program serves every length of simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore import frames
from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import Position, advance, arrive, clear_markets, steady_position
from srlcore.equilibrium.period import choose, cross_section, excess_demand, shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy

CHUNK = 50
BURN_IN = 200


class Periods(NamedTuple):
    """Each field leads with a period axis."""

    position: Position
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
        with jax.enable_x64():
            return _prepare(self.policy, precise)

    def shock_states(self, periods: int, rng: np.random.Generator, first: np.ndarray | None = None) -> np.ndarray:
        """(periods, shocks), starting from `first` or the stationary law. They do not depend on the policy."""
        chains = list(self.economy.shock_chains.values())
        uniforms = rng.random((periods, len(chains)))
        states = np.zeros(uniforms.shape, np.int32)
        for column, chain in enumerate(chains):
            cumulative = np.cumsum(chain.transition, axis=1)[:, :-1]
            drawn = np.cumsum(chain.stationary)[:-1].searchsorted(uniforms[0, column])
            states[0, column] = state = drawn if first is None else first[column]
            for period in range(1, periods):
                states[period, column] = state = cumulative[state].searchsorted(uniforms[period, column])
        return states

    def chunks(self, states: np.ndarray, start: Position | None = None, stay: bool = False) -> Iterator[Periods]:
        """A period for each row of `states`. With `stay`, each is an alternative to the others, all from `start`."""
        with jax.enable_x64():
            position = jax.device_get(start or steady_position(self.economy, self.policy, self.steady))
        for begin in range(0, len(states), CHUNK):
            rows = states[begin : begin + CHUNK]
            padded = np.pad(rows, ((0, CHUNK - len(rows)), (0, 0)), mode="edge").astype(np.int32)
            with jax.enable_x64():
                position, periods = jax.device_get(
                    _chunk(self.economy, self.policy, self.prepared, position, padded, np.int32(len(rows)), stay)
                )
            yield periods.pick(slice(len(rows)))

    def run(self, states: np.ndarray, start: Position | None = None, stay: bool = False) -> Periods:
        return joined(list(self.chunks(states, start, stay)))

    def ergodic(self, periods: int, seed: int) -> tuple[np.ndarray, Periods]:
        """Shock states and periods, after a burn-in."""
        states = self.shock_states(BURN_IN + periods, np.random.default_rng(seed))
        return states[BURN_IN:], self.run(states).pick(slice(BURN_IN, None))

    def series(self, states: np.ndarray, start: Position | None = None) -> "frames.Table":
        """The aggregates alone, so that memory does not grow with the grid."""
        parts = [{**periods.x, **periods.outcomes} for periods in self.chunks(states, start)]
        names = [name for name in parts[0] if not name.endswith(("_state", "_lag"))]
        columns = {"z": np.ones(len(states))} | {name: np.concatenate([part[name] for part in parts]) for name in names}
        leading = dict.fromkeys(["z", *self.economy.shock_chains, "C", *self.economy.markets()])
        return frames.table({"t": np.arange(len(states)), **leading, **columns})


def joined(chunks: list[Periods]) -> Periods:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks) if len(chunks) > 1 else chunks[0]


@partial(jax.jit, static_argnums=0)
def _prepare(policy: Policy, parameters: Parameters) -> Parameters:
    return policy.prepare(parameters)


@partial(jax.jit, static_argnums=1)
def _chunk(
    economy: Economy, policy: Policy, prepared: Parameters, start: Position, states: Array, count: Array, stay: Array
) -> tuple[Position, Periods]:
    """The first `count` periods. The other rows cost nothing, and stay zero."""

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def period(position: Position, state: Array) -> tuple[Position, Periods]:
        shocks = shock_values(economy, state)
        position = arrive(economy, position, shocks)[0]
        x, actions = clear_markets(economy, policy, prepared, position, shocks)
        choice = choose(economy, actions, x, policy.as_share)
        households = cross_section(economy, choice, position.distribution)
        outcomes = Values(
            {name.upper(): households.mean(choice[name]) for name in economy.choices},
            savings=households.mean(choice.savings),
            excess_demand=excess_demand(economy, choice, position.distribution, x)[:1].sum(),
            **economy.residuals(households, x),
        )
        following = advance(economy, policy, position, x, actions)[0]
        return jax.tree.map(partial(jnp.where, stay), position, following), Periods(position, x, choice, outcomes)

    def record(t: Array, carried: tuple[Position, Periods]) -> tuple[Position, Periods]:
        position, today = period(carried[0], states[t])
        return position, jax.tree.map(
            lambda rows, row: jax.lax.dynamic_update_index_in_dim(rows, row, t, 0), carried[1], today
        )

    shapes = period.eval_shape(start, states[0])[1]
    blank = jax.tree.map(lambda like: jnp.zeros((len(states), *like.shape), like.dtype), shapes)
    return jax.lax.fori_loop(0, count, record, (start, blank))

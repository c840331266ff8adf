"""A partial-equilibrium economy as a learner meets it: observations and rewards, and nothing of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium import joint_grid
from srlcore.equilibrium.period import shock_values
from srlcore.methods.model_free.household import next_shocks, spend
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values


class Situation(NamedTuple):
    """Of a batch of households, each with prices of its own."""

    wealth: Array
    income: Array  # indices
    shocks: Array  # (households, shocks) indices


class Transitions(NamedTuple):
    observation: Array
    action: Array  # the share of resources consumed
    reward: Array
    next_observation: Array


@traced("economy", static=["log_wealth"])
@dataclass(frozen=True)
class Environment:
    economy: Economy
    log_wealth: bool  # wealth is observed, and first drawn, on a logarithmic scale

    @property
    def inputs(self) -> int:
        return 2 + len(self.economy.shock_chains)

    def observe(self, situation: Situation) -> Array:
        """(households, inputs): wealth, income and each shock, scaled to [0, 1]."""
        grid = self.economy.grid
        above, span = situation.wealth - grid.low, grid.high - grid.low
        columns = [jnp.log1p(above) / jnp.log1p(span) if self.log_wealth else above / span]
        chains = (self.economy.income_chain, *self.economy.shock_chains.values())
        for chain, state in zip(chains, (situation.income, *situation.shocks.T), strict=True):
            spread = jnp.ptp(chain.values)
            columns.append(((chain.values - chain.values.min()) / jnp.where(spread > 0, spread, 1.0))[state])
        return jnp.stack(columns, axis=-1)

    def reset(self, key: Array, households: int) -> Situation:
        """Uniform over everything that is observed."""
        economy, uniforms = self.economy, jax.random.uniform(key, (self.inputs, households))
        span = economy.grid.high - economy.grid.low
        above = jnp.expm1(uniforms[0] * jnp.log1p(span)) if self.log_wealth else uniforms[0] * span
        sizes = np.array([economy.income_chain.size, *joint_grid.shock_sizes(economy)])[:, None]
        states = jnp.minimum(uniforms[1:] * sizes, sizes - 1).astype(jnp.int32)
        return Situation(economy.grid.low + above, states[0], states[1:].T)

    def step(self, situation: Situation, share: Array, uniforms: Array) -> tuple[Situation, Array]:
        """The next situation and the reward. `uniforms` is (households, 1 + shocks)."""
        economy = self.economy

        def period(own: Situation, share: Array) -> tuple[Array, Array]:
            known = shock_values(economy, own.shocks)
            income = jnp.asarray(economy.income_chain.values, own.wealth.dtype)[own.income]
            choice = spend(economy, own.wealth, income, share, Values(known, **economy.implied(known)))
            return choice.savings, economy.utility(choice)

        savings, reward = jax.vmap(period)(situation, share)
        income = economy.income_chain.step(situation.income, uniforms[:, 0])
        return Situation(savings, income, next_shocks(economy, situation.shocks, uniforms[:, 1:])), reward

    def collect(self, act: Callable[[Array, Array], Array], key: Array, households: int, periods: int) -> Transitions:
        """(periods, households) transitions from fresh starts, under `act(observation, key)`."""
        start_key, shock_key, action_key = jax.random.split(key, 3)

        def period(situation: Situation, draws: tuple[Array, Array]) -> tuple[Situation, Transitions]:
            observation = self.observe(situation)
            share = act(observation, draws[0])
            following, reward = self.step(situation, share, draws[1])
            return following, Transitions(observation, share, reward, self.observe(following))

        uniforms = jax.random.uniform(shock_key, (periods, households, self.inputs - 1))
        draws = jax.random.split(action_key, periods), uniforms
        return jax.lax.scan(period, self.reset(start_key, households), draws)[1]

    def tabulate(self, act: Callable[[Array], Array]) -> Array:
        """`act(observation)` in every cell, as (joint states, 1, income, wealth)."""
        economy = self.economy
        income, node = np.indices(economy.cells).reshape(2, -1)
        wealth = jnp.asarray(economy.grid.nodes[node])

        def in_state(shocks: Array) -> Array:
            cells = Situation(wealth, jnp.asarray(income), jnp.tile(shocks, (node.size, 1)))
            return act(self.observe(cells)).reshape(1, *economy.cells)

        return jax.lax.map(in_state, joint_grid.joint_states(economy))

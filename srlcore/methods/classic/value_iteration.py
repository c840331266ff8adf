"""The optimal policy of an economy whose prices are exogenous, by dynamic programming on the joint grid of shocks."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium import joint_grid
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.methods.base import Learner, Method
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule
from srlcore.runtime.errors import InputError
from srlcore.runtime.ranges import between

STEPS_PER_EPOCH = 10


class VFI(Method):
    """Value function iteration, for economies whose prices are exogenous.

    It iterates on the derivative of the Bellman equation, maximising by Carroll's endogenous grid.
    An epoch is ten backward steps. It uses no random numbers, and both recipes are the same.
    """

    name: ClassVar[str] = "vfi"

    tolerance: Annotated[float, between(0, 1)] = 1e-6  # on the largest relative change of consumption in one step

    def defaults(self, economy: Economy) -> dict[str, Any]:
        return {"epochs": 1000}

    def obstacle(self, economy: Economy) -> str | None:
        return joint_grid.why_not_partial_equilibrium(economy)

    def check_size(self, economy: Economy) -> None:
        joint_grid.require_storable(economy)

    def policy(self, economy: Economy) -> "ShockTable":
        return ShockTable(tuple(economy.shock_chains), joint_grid.shock_sizes(economy))

    def learner(self, economy: Economy) -> "_Iteration":
        return _Iteration(economy, self.tolerance)

    def cost(self, economy: Economy) -> float:
        return 1 + 7e-6 * joint_grid.joint_cells(economy)


@dataclass(frozen=True)
class ShockTable(Policy):
    """`actions` is (joint states, choices, income, wealth)."""

    shocks: tuple[str, ...]
    sizes: tuple[int, ...]

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        return lambda x: prepared["actions"][joint_grid.joint_index(self.shocks, self.sizes, known)]


class _State(NamedTuple):
    marginal_value: Any  # (states, income, wealth)
    actions: Any


@dataclass(frozen=True)
class _Iteration(Learner):
    economy: Economy
    tolerance: float

    def init(self, seed: int, pretrained: SteadyState) -> _State:
        states = math.prod(joint_grid.shock_sizes(self.economy))
        return _State(*(np.repeat(pretrained[name][None], states, axis=0) for name in _State._fields))

    def step(self, state: _State) -> tuple[_State, dict[str, float]]:
        with jax.enable_x64():
            state, change = jax.device_get(_backward(self.economy, state))
        return state, {"update": float(change), "converged": float(change < self.tolerance)}

    def parameters(self, state: _State) -> Parameters:
        return {"actions": state.actions}


@lru_cache(maxsize=4)
def optimal_policy(economy: Economy) -> tuple[Policy, Parameters]:
    """What `solve(economy, VFI())` finds, without its simulation."""
    method = VFI().for_economy(economy)
    learner = method.learner(economy)
    state = learner.init(0, steady_state(economy))
    for _ in range(method.epochs or 0):
        state, metrics = learner.step(state)
        if metrics["converged"]:
            return method.policy(economy), learner.parameters(state)
    raise InputError(f"Value iteration does not converge for {economy.name}. Lower economy.beta.")


@jax.jit
def _backward(economy: Economy, state: _State) -> tuple[_State, Array]:
    shocks = shock_values(economy, joint_grid.joint_states(economy))

    def in_state(inputs: tuple[Array, Values]) -> _State:
        expected, known = inputs
        decision = agents_of(economy).decide(expected, Values(known, **economy.implied(known)))
        return _State(decision.marginal_value, decision.actions)

    def step(later: _State, _: None) -> tuple[_State, Array]:
        now = jax.lax.map(in_state, (joint_grid.expect_discounted(economy, later.marginal_value), shocks))
        return now, jnp.abs(now.actions[:, 0] / later.actions[:, 0] - 1).max()

    state, changes = jax.lax.scan(step, state, length=STEPS_PER_EPOCH)
    return state, changes[-1]

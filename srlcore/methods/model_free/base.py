"""What PPO, SAC and DDPG share: an epoch collects experience and then learns from it."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium import joint_grid
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Learner, Method
from srlcore.methods.classic.value_iteration import ShockTable
from srlcore.methods.model_free.environment import Environment, Transitions
from srlcore.methods.model_free.household import why_not_consumption_alone
from srlcore.numerics.trees import traced
from srlcore.policies.base import Parameters, Policy
from srlcore.runtime.ranges import Count, Rate, between

MAX_ACTIVATIONS = 50_000_000
PUBLISHED = {"epochs": 500, "width": 128, "learning_rate": 3e-4, "learning_rate_decay": 1.0, "wealth_scale": "linear"}
REFINED = {"width": 64, "learning_rate": 2e-3, "learning_rate_decay": 0.05, "wealth_scale": "log"}


class ModelFree(Method):
    """It sees observations and rewards only. With no stopping rule, it converges by running its recipe's epochs."""

    random_start: ClassVar[bool] = True
    refined_epochs: ClassVar[int]
    update_seconds: ClassVar[float]  # of one gradient step on 256 transitions at a width of 128

    trajectories: Count = 32  # households simulated side by side
    horizon: Count = 64  # periods of each in an epoch
    updates: Annotated[int, between(0, 100_000)] = 80  # gradient steps in an epoch; 0 keeps the random start
    batch: Count = 256
    width: Annotated[int | None, between(2, 2048)] = None  # of both hidden layers
    learning_rate: Rate | None = None
    learning_rate_decay: Annotated[float | None, between(1e-6, 1)] = None  # the factor on it over the whole run
    wealth_scale: Literal["linear", "log"] | None = None

    @abstractmethod
    def new_agent(self, key: Array, inputs: int) -> Any:
        """Untrained networks, and whatever else the algorithm carries from epoch to epoch."""

    @abstractmethod
    def act(self, agent: Any, observation: Array) -> Array:
        """The share consumed, without exploration."""

    @abstractmethod
    def explore(self, agent: Any, progress: Array, observation: Array, key: Array) -> Array:
        """A random share. `progress` runs from 0 to 1 over the epochs."""

    @abstractmethod
    def learn(self, agent: Any, fresh: Transitions, discount: float, rate: Array, key: Array) -> tuple[Any, Array]:
        """The agent after an epoch's updates, and its critic's mean squared error in them."""

    def defaults(self, economy: Economy) -> dict[str, Any]:
        return PUBLISHED if self.recipe == "published" else {**REFINED, "epochs": self.refined_epochs}

    def obstacle(self, economy: Economy) -> str | None:
        return joint_grid.why_not_partial_equilibrium(economy) or why_not_consumption_alone(economy)

    def check_size(self, economy: Economy) -> None:
        joint_grid.require_storable(economy)
        most = MAX_ACTIVATIONS // (self.width or 1)
        remedy = f"trajectories times horizon must be at most {most:,} at this width"
        self.require("trajectories", self.trajectories * self.horizon <= most, remedy)
        self.require("batch", self.batch <= most, f"it must be at most {most:,} at this width")
        remedy = f"updates times batch must be at most {MAX_ACTIVATIONS:,}"
        self.require("updates", self.updates * self.batch <= MAX_ACTIVATIONS, remedy)

    def policy(self, economy: Economy) -> Policy:
        return ShareTable(tuple(economy.shock_chains), joint_grid.shock_sizes(economy))

    def learner(self, economy: Economy) -> Learner:
        return _Training(Environment(economy, self.wealth_scale == "log"), self)

    def untrained(self) -> Self:
        return self.replace(epochs=1, updates=0)

    def cost(self, economy: Economy) -> float:
        run = self.for_economy(economy)
        update = self.update_seconds * self.batch / 256 * ((run.width or 0) / 128) ** 1.5
        return 3 + (run.epochs or 0) * self.updates * update


class ShareTable(ShockTable):
    """The trained network's action in every cell of the grid."""

    as_share = True


class _State(NamedTuple):
    agent: Any
    key: Array
    epoch: Array


@traced("environment", static=["method"])
@dataclass(frozen=True)
class _Training(Learner):
    environment: Environment
    method: ModelFree

    def init(self, seed: int, pretrained: SteadyState) -> _State:
        return self._start(jax.random.PRNGKey(seed))

    def step(self, state: _State) -> tuple[_State, dict[str, float]]:
        if not self.method.updates:  # Nothing would learn from the experience, so none is collected.
            return state, self.summary(state)
        state, metrics = self._epoch(state)
        numbers = {name: float(number) for name, number in metrics.items()}
        length = max(self.method.epochs or 0, self.method.defaults(self.environment.economy)["epochs"])
        return state, {**self.summary(state), **numbers, "converged": float(int(state.epoch) == length)}

    def parameters(self, state: _State) -> Parameters:
        return {"actions": self._table(state.agent)}

    def summary(self, state: _State) -> dict[str, float]:
        return {"environment_steps": float(int(state.epoch) * self.method.trajectories * self.method.horizon)}

    @jax.jit
    def _start(self, key: Array) -> _State:
        agent_key, key = jax.random.split(key)
        return _State(self.method.new_agent(agent_key, self.environment.inputs), key, jnp.int32(0))

    @jax.jit
    def _epoch(self, state: _State) -> tuple[_State, dict[str, Array]]:
        method = self.method
        assert method.epochs and method.learning_rate and method.learning_rate_decay
        collect_key, learn_key, key = jax.random.split(state.key, 3)
        progress = state.epoch / max(method.epochs - 1, 1)
        explore = partial(method.explore, state.agent, progress)
        fresh = self.environment.collect(explore, collect_key, method.trajectories, method.horizon)
        rate = method.learning_rate * method.learning_rate_decay**progress
        agent, loss = method.learn(state.agent, fresh, self.environment.economy.beta, rate, learn_key)
        return _State(agent, key, state.epoch + 1), {"mean_reward": fresh.reward.mean(), "critic_loss": loss}

    @jax.jit
    def _table(self, agent: Any) -> Array:
        return self.environment.tabulate(partial(self.method.act, agent))

"""What SAC and DDPG share: a replay buffer, action-value critics with slow copies, and an actor that climbs them."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from srlcore.economies.base import Economy
from srlcore.methods.model_free.base import ModelFree
from srlcore.methods.model_free.environment import Transitions
from srlcore.numerics.networks import Fitted, Layers, apply_mlp, init_mlp
from srlcore.runtime.ranges import Steps, between


class Networks(NamedTuple):
    actor: Fitted
    critics: Fitted
    slow_actor: Layers
    slow_critics: list[Layers]


class Agent(NamedTuple):
    networks: Networks
    replay: Transitions  # a ring, in which the newest replace the oldest
    seen: Array


class OffPolicy(ModelFree):
    actor_outputs: ClassVar[int]
    critic_count: ClassVar[int]

    target_rate: Annotated[float, between(1e-6, 1)] = 0.005  # of the slow copies toward the networks, at each update
    replay_capacity: Annotated[int, between(1, 10_000_000)] = 500_000
    warm_up: Steps = 5000  # transitions before the first update

    @abstractmethod
    def propose(self, actor: Layers, observation: Array, noise: Array) -> tuple[Array, Array]:
        """The share that critics judge, given standard normal noise, and the bonus added to their value."""

    @abstractmethod
    def target_actor(self, networks: Networks) -> Layers:
        """The actor that chooses next period's share in the critics' targets."""

    def check_size(self, economy: Economy) -> None:
        super().check_size(economy)
        fresh = self.trajectories * self.horizon
        self.require("replay_capacity", self.replay_capacity >= fresh, f"it must hold an epoch's {fresh:,} transitions")

    def new_agent(self, key: Array, inputs: int) -> Agent:
        assert self.width and self.epochs
        actor_key, *critic_keys = jax.random.split(key, 1 + self.critic_count)
        actor = init_mlp(actor_key, (inputs, self.width, self.width, self.actor_outputs))
        critics = [init_mlp(key, (inputs + 1, self.width, self.width, 1)) for key in critic_keys]
        rows = min(self.replay_capacity, self.epochs * self.trajectories * self.horizon)
        replay = Transitions(jnp.zeros((rows, inputs)), jnp.zeros(rows), jnp.zeros(rows), jnp.zeros((rows, inputs)))
        return Agent(Networks(Fitted.start(actor), Fitted.start(critics), actor, critics), replay, jnp.uint32(0))

    def learn(self, agent: Agent, fresh: Transitions, discount: float, rate: Array, key: Array) -> tuple[Agent, Array]:
        replay, seen = remember(agent.replay, agent.seen, fresh)
        row_key, noise_key = jax.random.split(key)
        stored = jnp.minimum(seen, len(replay.reward)).astype(jnp.int32)
        rows = jax.random.randint(row_key, (self.updates, self.batch), 0, stored)
        noise = jax.random.normal(noise_key, (self.updates, 2, self.batch))

        def update(number: Array, carried: tuple[Networks, Array]) -> tuple[Networks, Array]:
            batch = jax.tree.map(lambda column: column[rows[number]], replay)
            networks, error = self._update(carried[0], batch, noise[number], discount, rate)
            return networks, carried[1] + error / self.updates

        updates = jnp.where(seen >= self.warm_up, self.updates, 0)
        networks, error = jax.lax.fori_loop(0, updates, update, (agent.networks, jnp.zeros(())))
        return Agent(networks, replay, seen), error

    def _update(
        self, networks: Networks, batch: Transitions, noise: Array, discount: float, rate: Array
    ) -> tuple[Networks, Array]:
        def worth(actor: Layers, critics: list[Layers], observation: Array, noise: Array) -> Array:
            share, bonus = self.propose(actor, observation, noise)
            return _action_values(critics, observation, share).min(axis=0) + bonus

        later = worth(self.target_actor(networks), networks.slow_critics, batch.next_observation, noise[0])
        target = batch.reward + discount * later

        def critic_loss(critics: list[Layers]) -> Array:
            return jnp.mean((_action_values(critics, batch.observation, batch.action) - target[None]) ** 2)

        error, gradient = jax.value_and_grad(critic_loss)(networks.critics.weights)
        critics = networks.critics.descend(gradient, rate)

        def actor_loss(actor: Layers) -> Array:
            return -worth(actor, critics.weights, batch.observation, noise[1]).mean()

        actor = networks.actor.descend(jax.grad(actor_loss)(networks.actor.weights), rate)
        slow: Any = optax.incremental_update(
            (actor.weights, critics.weights), (networks.slow_actor, networks.slow_critics), self.target_rate
        )
        return Networks(actor, critics, *slow), error


def remember(replay: Transitions, seen: Array, fresh: Transitions) -> tuple[Transitions, Array]:
    """The ring with `fresh` (periods, households) written into it, and the count of all that it has been given."""
    count = fresh.reward.size
    rows = (seen + jnp.arange(count, dtype=seen.dtype)) % len(replay.reward)
    stored = jax.tree.map(lambda old, new: old.at[rows].set(new.reshape(count, *old.shape[1:])), replay, fresh)
    return stored, seen + count


def _action_values(critics: list[Layers], observation: Array, share: Array) -> Array:
    inputs = jnp.concatenate([observation, share[:, None]], axis=1)
    return jnp.stack([apply_mlp(critic, inputs, jax.nn.relu)[:, 0] for critic in critics])

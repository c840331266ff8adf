"""Deep deterministic policy gradients (Lillicrap and others 2016)."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.methods.model_free.off_policy import Agent, Networks, OffPolicy
from srlcore.numerics.networks import Layers, apply_mlp
from srlcore.runtime.ranges import Share


class DDPG(OffPolicy):
    """Deep deterministic policy gradients, a model-free baseline that learns the share of resources to consume.

    It explores by adding normal noise to the share, with a standard deviation that falls linearly over the run.
    """

    name: ClassVar[str] = "ddpg"
    refined_epochs: ClassVar[int] = 180
    update_seconds: ClassVar[float] = 1.5e-3
    actor_outputs: ClassVar[int] = 1
    critic_count: ClassVar[int] = 1

    first_noise: Share = 0.1
    last_noise: Share = 0.02

    def propose(self, actor: Layers, observation: Array, noise: Array) -> tuple[Array, Array]:
        return _share(actor, observation), jnp.zeros(())

    def target_actor(self, networks: Networks) -> Layers:
        return networks.slow_actor

    def act(self, agent: Agent, observation: Array) -> Array:
        return _share(agent.networks.actor.weights, observation)

    def explore(self, agent: Agent, progress: Array, observation: Array, key: Array) -> Array:
        sd = self.first_noise + progress * (self.last_noise - self.first_noise)
        return jnp.clip(self.act(agent, observation) + sd * jax.random.normal(key, (len(observation),)), 0.0, 1.0)


def _share(actor: Layers, observation: Array) -> Array:
    return jax.nn.sigmoid(apply_mlp(actor, observation, jax.nn.relu)[:, 0])

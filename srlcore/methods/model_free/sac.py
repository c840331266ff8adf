"""Soft actor-critic (Haarnoja, Zhou, Abbeel and Levine 2018), with twin critics and a fixed temperature."""

import math
from typing import Annotated, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.methods.model_free.off_policy import Agent, Networks, OffPolicy
from srlcore.numerics.networks import Layers, apply_mlp
from srlcore.runtime.ranges import between

LOG_SD_RANGE = (-20.0, 2.0)


class SAC(OffPolicy):
    """Soft actor-critic, a model-free baseline that learns the share of resources to consume.

    The share is (1 + tanh g) / 2 for a normal g, and its entropy is rewarded.
    """

    name: ClassVar[str] = "sac"
    refined_epochs: ClassVar[int] = 100
    update_seconds: ClassVar[float] = 2.5e-3
    actor_outputs: ClassVar[int] = 2
    critic_count: ClassVar[int] = 2

    temperature: Annotated[float, between(0, 100)] = 0.2

    def propose(self, actor: Layers, observation: Array, noise: Array) -> tuple[Array, Array]:
        mean, log_sd = apply_mlp(actor, observation, jax.nn.relu).T
        share, log_density = squashed_normal(mean, jnp.clip(log_sd, *LOG_SD_RANGE), noise)
        return share, -self.temperature * log_density

    def target_actor(self, networks: Networks) -> Layers:
        return networks.actor.weights

    def act(self, agent: Agent, observation: Array) -> Array:
        return self.propose(agent.networks.actor.weights, observation, jnp.zeros(len(observation)))[0]

    def explore(self, agent: Agent, progress: Array, observation: Array, key: Array) -> Array:
        return self.propose(agent.networks.actor.weights, observation, jax.random.normal(key, (len(observation),)))[0]


def squashed_normal(mean: Array, log_sd: Array, noise: Array) -> tuple[Array, Array]:
    """A share and its log density. (1 + tanh g) / 2 is sigmoid(2 g), whose slope has a stable logarithm."""
    logit = 2 * (mean + jnp.exp(log_sd) * noise)
    log_slope = math.log(2) + jax.nn.log_sigmoid(logit) + jax.nn.log_sigmoid(-logit)
    return jax.nn.sigmoid(logit), -(noise**2 + math.log(2 * math.pi)) / 2 - log_sd - log_slope

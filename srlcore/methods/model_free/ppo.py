"""Proximal policy optimisation (Schulman, Wolski, Dhariwal, Radford and Klimov 2017), with a Beta-distributed share."""

from typing import Annotated, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import digamma, gammaln

from srlcore.methods.model_free.base import ModelFree
from srlcore.methods.model_free.environment import Transitions
from srlcore.numerics.networks import Fitted, Layers, apply_mlp, init_mlp
from srlcore.runtime.ranges import Share, between

EDGE = 1e-6  # keeps shares where their log density is finite


class PPO(ModelFree):
    """Proximal policy optimisation, a model-free baseline. The share consumed is drawn from a Beta distribution.

    One tanh network gives the Beta's two shapes and the value. 80 updates are ten passes over an epoch's data.
    """

    name: ClassVar[str] = "ppo"
    refined_epochs: ClassVar[int] = 170
    update_seconds: ClassVar[float] = 1.6e-3

    gae_lambda: Share = 0.95
    clip: Annotated[float, between(1e-3, 1)] = 0.2
    value_weight: Annotated[float, between(0, 100)] = 0.5
    entropy_weight: Annotated[float, between(0, 100)] = 0.01

    def new_agent(self, key: Array, inputs: int) -> Fitted:
        assert self.width
        return Fitted.start(init_mlp(key, (inputs, self.width, self.width, 3)))

    def act(self, agent: Fitted, observation: Array) -> Array:
        a, b, _ = _heads(agent.weights, observation)
        return a / (a + b)

    def explore(self, agent: Fitted, progress: Array, observation: Array, key: Array) -> Array:
        a, b, _ = _heads(agent.weights, observation)
        return jnp.clip(jax.random.beta(key, a, b), EDGE, 1 - EDGE)

    def learn(
        self, agent: Fitted, fresh: Transitions, discount: float, rate: Array, key: Array
    ) -> tuple[Fitted, Array]:
        a, b, values = _heads(agent.weights, fresh.observation)
        last = _heads(agent.weights, fresh.next_observation[-1])[2]
        gains = advantages(fresh.reward, values, last, discount, self.gae_lambda)
        scores = (gains - gains.mean()) / (gains.std() + 1e-8)
        columns = (fresh.observation, fresh.action, beta_log_density(fresh.action, a, b), scores, gains + values)
        samples = [column.reshape(gains.size, *column.shape[2:]) for column in columns]

        def loss(weights: Layers, rows: Array) -> tuple[Array, Array]:
            observation, action, old_density, score, target = (column[rows] for column in samples)
            a, b, value = _heads(weights, observation)
            ratio = jnp.exp(beta_log_density(action, a, b) - old_density)
            surrogate = jnp.minimum(ratio * score, jnp.clip(ratio, 1 - self.clip, 1 + self.clip) * score).mean()
            error = jnp.mean((value - target) ** 2)
            return self.value_weight * error - surrogate - self.entropy_weight * beta_entropy(a, b).mean(), error

        def update(agent: Fitted, rows: Array) -> tuple[Fitted, Array]:
            gradient, error = jax.grad(loss, has_aux=True)(agent.weights, rows)
            return agent.descend(gradient, rate), error

        drawn = self.updates * self.batch
        pass_keys = jax.random.split(key, -(-drawn // gains.size))
        passes = jax.vmap(lambda key: jax.random.permutation(key, gains.size))(pass_keys)
        agent, errors = jax.lax.scan(update, agent, passes.ravel()[:drawn].reshape(self.updates, self.batch))
        return agent, errors.mean()


def advantages(rewards: Array, values: Array, last_value: Array, discount: float, decay: float) -> Array:
    """Generalised advantage estimates along the first axis. `last_value` stands in for all that follows."""
    surprises = rewards + discount * jnp.concatenate([values[1:], last_value[None]]) - values

    def accumulate(later: Array, surprise: Array) -> tuple[Array, Array]:
        total = surprise + discount * decay * later
        return total, total

    return jax.lax.scan(accumulate, jnp.zeros_like(last_value), surprises, reverse=True)[1]


def beta_log_density(share: Array, a: Array, b: Array) -> Array:
    return (a - 1) * jnp.log(share) + (b - 1) * jnp.log1p(-share) - _log_beta(a, b)


def beta_entropy(a: Array, b: Array) -> Array:
    return _log_beta(a, b) + (a + b - 2) * digamma(a + b) - (a - 1) * digamma(a) - (b - 1) * digamma(b)


def _log_beta(a: Array, b: Array) -> Array:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def _heads(weights: Layers, observation: Array) -> tuple[Array, Array, Array]:
    """Shapes above one keep the density finite, with a single peak."""
    outputs = apply_mlp(weights, observation)
    return 1 + jax.nn.softplus(outputs[..., 0]), 1 + jax.nn.softplus(outputs[..., 1]), outputs[..., 2]

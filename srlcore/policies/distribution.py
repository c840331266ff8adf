"""DSPG's policy: consumption from the whole distribution and the shocks, and from no price."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Schedule, Trainable
from srlcore.policies.polynomial import PolynomialTable
from srlcore.policies.unet import apply_unet, banded, from_blocks, running_sum, to_blocks

NETWORK = "network."


@dataclass(frozen=True)
class DistributionPolicy(Trainable):
    """A baseline table plus the running sum, over wealth, of `increments` times a U-Net's output in (-1, 1).

    The head has one output for each income and each joint state of the shocks. With the steady state's policy as a
    fixed baseline and its own increments, this is the paper's monotone head. When the baseline is trained too, the
    network sees only how the distribution differs from the `reference` one, so that the two do not compete.
    """

    baseline: PolynomialTable
    shock_points: tuple[tuple[str, int], ...]
    train_baseline: bool
    reads_distribution = True

    def trained(self, parameters: Parameters) -> Parameters:
        network = {name: array for name, array in parameters.items() if name.startswith(NETWORK)}
        return {**network, **(self.baseline.trained(parameters) if self.train_baseline else {})}

    def prepare(self, parameters: Parameters) -> Parameters:
        prepared = {**parameters, **{NETWORK + name: matrix for name, matrix in banded(_network(parameters)).items()}}
        prepared["increment_blocks"] = to_blocks(parameters["increments"][None])
        if self.train_baseline:
            prepared[f"{NETWORK}origin"] = _features(prepared, parameters["reference"][None])
        return prepared

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        actions = self.baseline.schedule(prepared, known, distribution)(known)
        actions += self.adjustment(prepared, self._joint_state(known)[None], distribution[None])
        if self.train_baseline:  # whose increments are no longer those that bound the network's
            actions = jax.lax.cummax(actions, axis=2)
        return lambda x: actions

    def adjustment(self, prepared: Parameters, states: Array, distributions: Array) -> Array:
        """The network's part of consumption (periods, income, wealth), at joint shock states (periods,)."""
        features = _features(prepared, distributions)
        head = prepared[f"{NETWORK}head"][states][None]
        if self.train_baseline:
            features, bias = features - prepared[f"{NETWORK}origin"], jnp.zeros(())
        else:
            bias = head[..., -1:]
        logits = sum((head[..., i : i + 1] * features[:, i, :, None] for i in range(features.shape[1])), bias)
        steps = prepared["increment_blocks"] * jnp.tanh(logits / 2)
        return from_blocks(running_sum(steps), distributions.shape[-1])

    def add_gradient(
        self, total: Parameters, prepared: Parameters, x: Values, distribution: Array, gradients: Gradients
    ) -> Parameters:
        network = {name: array for name, array in prepared.items() if name.startswith(NETWORK)}
        states = self._joint_state(x)
        pull_back = jax.vjp(lambda trial: self.adjustment({**prepared, **trial}, states, distribution), network)[1]
        added = {name: total[name] + slope for name, slope in pull_back(gradients.actions[:, 0])[0].items()}
        return {**added, **self.baseline.add_gradient(total, prepared, x, distribution, gradients)}

    def _joint_state(self, x: Values) -> Array:
        sizes = [points for _, points in self.shock_points]
        parts = [x[f"{name}_state"] * math.prod(sizes[i + 1 :]) for i, (name, _) in enumerate(self.shock_points)]
        return sum(parts[1:], parts[0]) if parts else jnp.zeros(jnp.shape(x.mean_wealth), jnp.int32)


def _network(parameters: Parameters) -> Parameters:
    return {name.removeprefix(NETWORK): array for name, array in parameters.items() if name.startswith(NETWORK)}


def _features(prepared: Parameters, distributions: Array) -> Array:
    """(BLOCK, channels, periods, blocks). Incomes are the input channels, scaled to a mean of one."""
    scaled = jnp.swapaxes(distributions, 0, 1) * math.prod(distributions.shape[1:])
    return apply_unet(_network(prepared), to_blocks(scaled))

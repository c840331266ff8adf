"""A multilayer perceptron as a plain pytree of arrays, so that it saves without pickle."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import jax
import jax.numpy as jnp
from jax import Array

Layers = list[dict[str, Array]]


def init_mlp(key: Array, sizes: Sequence[int], output_scale: float = 1.0) -> Layers:
    """Weights with variance 1 / fan-in; the last layer's are multiplied by `output_scale`."""
    layers = []
    for layer_key, (fan_in, fan_out) in zip(jax.random.split(key, len(sizes) - 1), pairwise(sizes), strict=True):
        weight = jax.random.normal(layer_key, (fan_in, fan_out)) / fan_in**0.5
        layers.append({"weight": weight, "bias": jnp.zeros(fan_out)})
    layers[-1]["weight"] *= output_scale
    return layers


def apply_mlp(layers: Layers, inputs: Array, activation: Callable[[Array], Array] = jnp.tanh) -> Array:
    """Map (..., inputs) to (..., outputs). The last layer is linear."""
    for depth, layer in enumerate(layers):
        inputs = (activation(inputs) if depth else inputs) @ layer["weight"]
        inputs = inputs + jnp.broadcast_to(layer["bias"], inputs.shape)
    return inputs

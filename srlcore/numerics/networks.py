"""A multilayer perceptron as a plain pytree of arrays, so that it saves without pickle, and its fitting by Adam."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

Layers = list[dict[str, Array]]


def init_mlp(key: Array | np.random.Generator, sizes: Sequence[int], output_scale: float = 1.0) -> Layers:
    """Weights with variance 1 / fan-in; the last layer's are multiplied by `output_scale`.

    A NumPy generator in place of a key saves the seconds that JAX's takes to compile.
    """
    shapes = list(pairwise(sizes))
    if isinstance(key, np.random.Generator):
        normals: list[Any] = [key.normal(size=shape) for shape in shapes]
    else:
        normals = list(map(jax.random.normal, jax.random.split(key, len(shapes)), shapes))
    layers = [{"weight": normal / len(normal) ** 0.5, "bias": np.zeros(normal.shape[1])} for normal in normals]
    layers[-1]["weight"] *= output_scale
    return jax.device_put(layers)


def apply_mlp(layers: Layers, inputs: Array, activation: Callable[[Array], Array] = jnp.tanh) -> Array:
    """Map (..., inputs) to (..., outputs). The last layer is linear."""
    for depth, layer in enumerate(layers):
        inputs = (activation(inputs) if depth else inputs) @ layer["weight"]
        inputs = inputs + jnp.broadcast_to(layer["bias"], inputs.shape)
    return inputs


def by_name(layers: Layers, prefix: str = "") -> dict[str, Array]:
    """The arrays as a solution stores them: `<prefix>weight.<layer>` and `<prefix>bias.<layer>`."""
    return {f"{prefix}{kind}.{i}": array for i, layer in enumerate(layers) for kind, array in layer.items()}


def from_names(arrays: Mapping[str, Array], prefix: str = "") -> Layers:
    """The inverse of `by_name`."""
    depth = sum(name.startswith(f"{prefix}weight.") for name in arrays)
    return [{kind: arrays[f"{prefix}{kind}.{i}"] for kind in ("weight", "bias")} for i in range(depth)]


class Fitted(NamedTuple):
    """Weights with the state of Adam."""

    weights: Any
    moments: Any

    @classmethod
    def start(cls, weights: Any) -> "Fitted":
        return cls(weights, optax.scale_by_adam().init(weights))

    def descend(self, gradient: Any, rate: Array | float, b2: float = 0.999) -> "Fitted":
        direction, moments = optax.scale_by_adam(b2=b2).update(gradient, self.moments)
        return Fitted(jax.tree.map(lambda weight, step: weight - rate * step, self.weights, direction), moments)

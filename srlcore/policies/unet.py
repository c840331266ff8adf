"""The DSPG paper's one-dimensional U-Net (appendix E), on arrays laid out (channels, ..., wealth).

A convolution is three shifted copies and a matrix product: with so few channels, `lax.conv` is far slower on a CPU.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

LEVELS = 2  # of pooling
Weights = dict[str, Array]


def init_unet(rng: np.random.Generator, inputs: int, channels: int) -> dict[str, np.ndarray]:
    """Each layer is (channels, 3 * its inputs + 1); the last column is its bias."""
    fan_ins = {f"down{level}": channels if level else inputs for level in range(LEVELS + 1)}
    fan_ins |= {f"up{level}": 2 * channels for level in range(LEVELS)}
    layers = {f"{name}a": fan_in for name, fan_in in fan_ins.items()} | {f"{name}b": channels for name in fan_ins}
    layers |= {f"widen{level}": channels for level in range(LEVELS)}
    return {
        name: np.pad(rng.normal(size=(channels, 3 * fan_in)) / np.sqrt(3 * fan_in), ((0, 0), (0, 1)))
        for name, fan_in in layers.items()
    }


def apply_unet(weights: Weights, signal: Array) -> Array:
    points = signal.shape[-1]
    signal = _pad(signal, 0, -points % 2**LEVELS)
    skips = []
    for level in range(LEVELS):
        skips.append(_twice(weights, f"down{level}", signal))
        signal = skips[-1].reshape(*skips[-1].shape[:-1], -1, 2).mean(axis=-1)
    signal = _twice(weights, f"down{LEVELS}", signal)
    for level in reversed(range(LEVELS)):
        # A convolution of the signal with zeros between its points is a transposed one of stride two.
        spaced = jnp.stack([signal, jnp.zeros_like(signal)], axis=-1).reshape(*signal.shape[:-1], -1)
        widened = _convolve(weights[f"widen{level}"], spaced)
        signal = _twice(weights, f"up{level}", jnp.concatenate([widened, skips[level]]))
    return signal[..., :points]


def _twice(weights: Weights, name: str, signal: Array) -> Array:
    for part in "ab":
        signal = jax.nn.leaky_relu(_convolve(weights[name + part], signal))
    return signal


def _convolve(layer: Array, signal: Array) -> Array:
    padded = _pad(signal, 1, 1)
    taps = jnp.concatenate([padded[..., :-2], signal, padded[..., 2:], jnp.ones_like(signal[:1])])
    return jnp.tensordot(layer, taps, 1, precision="highest")


def _pad(signal: Array, before: int, after: int) -> Array:
    return jnp.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)])

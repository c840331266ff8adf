"""The DSPG paper's one-dimensional U-Net (appendix E).

With so few channels, `lax.conv` is slow on a CPU. So wealth is cut into blocks of neighbouring points, signals are laid
out (point in the block, channel, batch, block), and a convolution is one product with a banded matrix.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

LEVELS = 2  # of pooling
BLOCK = 2**LEVELS  # so that pooling stays within blocks
TRIANGLE_BLOCKS = 400  # up to here, a running sum is several times faster as a matrix product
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


def banded(weights: Weights) -> Weights:
    """The layers as `apply_unet` takes them: matrices from a block and its neighbouring points to that block."""
    matrices = {}
    for level in range(LEVELS + 1):
        points = BLOCK // 2**level
        taps = np.stack([np.eye(points, points + 2, offset) for offset in range(3)])
        for name in (f"down{level}a", f"down{level}b", f"up{level}a", f"up{level}b"):
            if name in weights:
                matrices[name] = _band(weights[name], taps)
        if level < LEVELS:  # a transposed convolution of stride two reads a signal with zeros between its points
            matrices[f"widen{level}"] = _band(weights[f"widen{level}"], taps[:, :, 1::2])
    return matrices


def apply_unet(matrices: Weights, signal: Array) -> Array:
    """From (BLOCK, inputs, batch, blocks) to (BLOCK, channels, batch, blocks)."""
    skips = []
    for level in range(LEVELS):
        skips.append(_twice(matrices, f"down{level}", signal))
        signal = skips[-1].reshape(-1, 2, *skips[-1].shape[1:]).mean(axis=1)
    signal = _twice(matrices, f"down{LEVELS}", signal)
    for level in reversed(range(LEVELS)):
        widened = _multiply(matrices[f"widen{level}"], [signal, _next_point(signal)], 2 * len(signal))
        signal = _twice(matrices, f"up{level}", jnp.concatenate([widened, skips[level]], axis=1))
    return signal


def to_blocks(signal: Array) -> Array:
    """From (..., wealth) to (BLOCK, ..., blocks), with zeros to fill the last block."""
    return jnp.moveaxis(_pad(signal, 0, -signal.shape[-1] % BLOCK).reshape(*signal.shape[:-1], -1, BLOCK), -1, 0)


def from_blocks(signal: Array, points: int) -> Array:
    return jnp.moveaxis(signal, 0, -1).reshape(*signal.shape[1:-1], -1)[..., :points]


def running_sum(signal: Array) -> Array:
    """Over wealth, of a signal in blocks: within each block, and then over the blocks before it."""
    within, totals, blocks = jnp.cumsum(signal, axis=0), signal.sum(axis=0), signal.shape[-1]
    if blocks > TRIANGLE_BLOCKS:
        return within + (jnp.cumsum(totals, axis=-1) - totals)[None]
    earlier = np.tri(blocks, k=-1, dtype=signal.dtype).T
    return within + jnp.matmul(totals.reshape(-1, blocks), earlier, precision="highest").reshape(1, *totals.shape)


def _band(layer: Array, taps: np.ndarray) -> Array:
    channels, points = len(layer), taps.shape[1]
    kernel = layer[:, :-1].reshape(channels, 3, -1)
    matrix = jnp.einsum("kpq,okc->poqc", taps.astype(layer.dtype), kernel, precision="highest")
    return jnp.concatenate([matrix.reshape(points * channels, -1), jnp.tile(layer[:, -1:], (points, 1))], axis=1)


def _twice(matrices: Weights, name: str, signal: Array) -> Array:
    for part in "ab":
        around = [_previous_point(signal), signal, _next_point(signal)]
        signal = jax.nn.leaky_relu(_multiply(matrices[name + part], around, len(signal)))
    return signal


def _multiply(matrix: Array, pieces: list[Array], points: int) -> Array:
    signal = jnp.concatenate(pieces)
    product = jnp.matmul(matrix[:, :-1], signal.reshape(matrix.shape[1] - 1, -1), precision="highest")
    return (product + matrix[:, -1:]).reshape(points, -1, *signal.shape[2:])


def _previous_point(signal: Array) -> Array:
    return _pad(signal[-1:, ..., :-1], 1, 0)


def _next_point(signal: Array) -> Array:
    return _pad(signal[:1, ..., 1:], 0, 1)


def _pad(signal: Array, before: int, after: int) -> Array:
    return jnp.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)])

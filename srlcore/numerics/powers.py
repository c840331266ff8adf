"""Powers whose exponent is not known when they are compiled."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

SERIES_REACH = 0.1
WHOLE_BITS = 3  # whole exponents below 2**3 are found by multiplying


def power(base: Array, exponent: Array | float) -> Array:
    """`base ** exponent`. On a CPU `pow` works on one number at a time, while exp and log work on several."""
    if not isinstance(exponent, jax.Array):
        return base**exponent
    return _sign(base, exponent) * jnp.exp(exponent * jnp.log(jnp.abs(base)))


@jax.custom_jvp
def box_cox(base: Array, exponent: Array) -> Array:
    """(base^exponent - 1) / exponent, which is log(base) at an exponent of zero."""
    return _level_and_slope(base, exponent)[0]


@partial(jax.jit, inline=True)  # so that it is traced once for each shape
def _level_and_slope(base: Array, exponent: Array) -> tuple[Array, Array]:
    """Training's float32 on a CPU is worth a branch. A GPU would wait for the host to take it."""

    def quickest(base: Array, exponent: Array) -> tuple[Array, Array]:
        whole = (exponent % 1 == 0) & (jnp.abs(exponent) < 2**WHOLE_BITS) & (exponent != 0)
        ways = _by_logarithm, _by_multiplying, lambda base, _: (jnp.log(base), 1 / base)
        return jax.lax.switch(whole + 2 * (exponent == 0), ways, base, exponent)

    if jnp.result_type(base, exponent) == jnp.float64 or jnp.ndim(exponent):
        return _by_logarithm(base, exponent)
    return jax.lax.platform_dependent(base, exponent, cpu=quickest, default=_by_logarithm)


def _by_multiplying(base: Array, exponent: Array) -> tuple[Array, Array]:
    inverse, times = 1 / base, jnp.abs(exponent).astype(jnp.int32)
    factor, product = jnp.where(exponent < 0, inverse, base), jnp.ones_like(inverse)
    for bit in range(WHOLE_BITS):
        product, factor = jnp.where(times >> bit & 1, product * factor, product), factor * factor
    return (product - 1) * (1 / exponent), jnp.where((base == 0) & (exponent > 0), exponent == 1, product * inverse)


def _by_logarithm(base: Array, exponent: Array) -> tuple[Array, Array]:
    logarithm = jnp.log(jnp.abs(base))
    product = exponent * logarithm
    if product.dtype == jnp.float64:
        rise = jnp.expm1(product)
    else:  # expm1 takes twice as long as exp and this series
        series = product * (1 + product * (1 / 2 + product * (1 / 6 + product * (1 / 24 + product / 120))))
        rise = jnp.where(jnp.abs(product) < SERIES_REACH, series, jnp.exp(product) - 1)
    rise = jnp.where(base < 0, _sign(base, exponent) * (rise + 1) - 1, rise)
    level = jnp.where(exponent == 0, jnp.where(base < 0, jnp.nan, logarithm), rise * _reciprocal(exponent))
    return level, power(base, exponent - 1)


@partial(box_cox.defjvp, symbolic_zeros=True)
def _box_cox_slopes(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (base, exponent), (result, by_base) = primals, _level_and_slope(*primals)
    terms = [] if isinstance(tangents[0], SymbolicZero) else [tangents[0] * by_base]
    if not isinstance(tangents[1], SymbolicZero):
        slope = (power(base, exponent) * jnp.log(base) - result) * _reciprocal(exponent)
        terms.append(tangents[1] * jnp.where(exponent == 0, jnp.log(base) ** 2 / 2, slope))
    return result, sum(terms[1:], terms[0])


def _sign(base: Array, exponent: Array) -> Array:
    """A negative base has only whole powers."""
    return jnp.where(base < 0, jnp.where(exponent % 1 == 0, 1 - 2 * (exponent % 2), jnp.nan), 1.0)


def _reciprocal(exponent: Array) -> Array:
    return 1 / jnp.where(exponent == 0, 1.0, exponent)

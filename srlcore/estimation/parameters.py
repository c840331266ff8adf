"""The free parameters: how far each may go, and what a large move in it is."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from srlcore.economies.base import Economy
from srlcore.runtime.errors import InputError, suggestion

MIN_RANGE = 1e-7


class Free(NamedTuple):
    name: str
    first: float
    low: float
    high: float
    scale: float  # its size, or its distance from a bound if that is less: 0.01 for a discount factor of 0.99


def free_parameters(economy: Economy, free: Any) -> list[Free]:
    """From names, or from a (low, high) range for each name."""
    free = [free] if isinstance(free, str) else free
    if not isinstance(free, Iterable) or not (names := list(free)):
        raise InputError(f"free = {free!r}: name the parameters to find, as in ['beta'].")
    found = [_free(economy, str(name), free[name] if isinstance(free, Mapping) else None) for name in names]
    for one in found:
        if sum(other.name == one.name for other in found) > 1:
            raise InputError(f"free has {one.name} twice. Name it once.")
    return found


def _free(economy: Economy, key: str, span: Any) -> Free:
    name, fields = key.removeprefix("economy."), type(economy).model_fields
    if name not in fields:
        raise InputError(f"free: economy.{name} is not a known key. {suggestion(name, fields)}")
    if not (isinstance(getattr(economy, name), float) or fields[name].annotation is float):
        raise InputError(f"free: economy.{name} cannot vary smoothly. Set it yourself, and free a real number.")
    first, (low, high) = float(getattr(economy, name)), _span(name, span)
    if not low <= first <= high:
        first = min(max(first, low), high)
        economy = economy.replace(**{name: first})
    low, high = (_furthest(economy, name, first, end) for end in (low, high))
    if not high - low > MIN_RANGE:
        refusal = _refusal(economy, name, first + max(abs(first), 1) / 100)
        raise InputError(f"free: economy.{name} cannot move from {first:g}. {refusal or 'Widen its range.'}")
    size = abs(first) or min(1.0, (high - low) / 10)
    scale = min(size, *(max(room, size / 200) for room in (first - low, high - first) if room > 1e-6 * size))
    # On a bound, as with no spread of types, the economy may have another shape and the targets no slope.
    if min(first - low, high - first) < 1e-6 * size:
        return Free(name, first + scale / 10 * (1 if high - first > first - low else -1), low, high, scale)
    return Free(name, first, low, high, scale)


def _span(name: str, span: Any) -> tuple[float, float]:
    if span is None:
        return -math.inf, math.inf
    is_pair = isinstance(span, tuple | list) and len(span) == 2 and all(isinstance(end, Real) for end in span)
    if not is_pair or not span[0] < span[1]:
        raise InputError(f"free: the range of {name} is {span!r}. Give (low, high), with low below high.")
    return float(span[0]), float(span[1])


def _furthest(economy: Economy, name: str, first: float, end: float) -> float:
    """How far toward `end` the economy's own checks let this parameter go while the others stay."""
    allowed, step = first, math.copysign(max(abs(first), 0.01), end - first) / 128
    for _ in range(18):
        trial = end if abs(step) >= abs(end - first) else first + step
        if _refusal(economy, name, trial):
            break
        if trial == end:
            return end
        allowed, step = trial, 2 * step
    else:
        return end
    for _ in range(12):
        middle = (allowed + trial) / 2
        allowed, trial = (allowed, middle) if _refusal(economy, name, middle) else (middle, trial)
    return allowed


def _refusal(economy: Economy, name: str, value: float) -> str | None:
    try:
        economy.replace(**{name: value})
    except (ValueError, ArithmeticError) as error:
        return str(error)
    return None

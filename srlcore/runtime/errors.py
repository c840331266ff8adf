"""The errors and warnings that users see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable
from numbers import Integral
from typing import Any

MAX_SEED = 2**31 - 1


class SrlError(Exception):
    """A failure whose message is complete: the command line prints it without a traceback."""


class InputError(SrlError, ValueError):
    """A setting, name or file that cannot be used."""


class DivergenceError(SrlError, RuntimeError):
    """Training produced a quantity that is not finite, or markets stopped clearing."""


class AccuracyWarning(UserWarning):
    """A solution exists, but something about it calls for care."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown name": the nearest known one, or else all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def require_count(name: str, count: Any, low: int, high: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not low <= int(count) <= high:
        raise InputError(f"{name} = {count!r}: it must be a whole number between {low} and {high:,}.")

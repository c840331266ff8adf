"""What users type after a flag, as the library takes it."""

import json
from itertools import accumulate
from typing import Any

from srlcore.analysis.statistics import By
from srlcore.runtime.errors import InputError
from srlcore.runtime.settings import MAX_NESTING


def parse_changes(
    changes: list[str] | None, flag: str = "--set", sections: tuple[str, ...] = ("economy", "method")
) -> dict[str, dict[str, Any]]:
    """`--set economy.beta=0.95` as {"economy": {"beta": 0.95}, "method": {}}."""
    overrides: dict[str, dict[str, Any]] = {section: {} for section in sections}
    for change in changes or []:
        key, equals, text = (part.strip() for part in change.partition("="))
        section, _, name = key.partition(".")
        if not equals or not name or section not in overrides:
            forms = " or ".join(f"{section}.KEY=VALUE" for section in sections)
            raise InputError(f"{flag} {change}: write {forms}, as in economy.beta=0.95.")
        overrides[section][name] = _value(text, f"{flag} {key}")
    return overrides


def _value(text: str, where: str) -> Any:
    if max(accumulate((letter in "[{") - (letter in "]}") for letter in text), default=0) > MAX_NESTING:
        raise InputError(f"{where}: it nests deeper than the limit of {MAX_NESTING} levels. Flatten it.")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text  # a name, or a number such as .5 that the settings convert


def parse_economy(changes: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    return parse_changes(changes, flag, ("economy",))["economy"]


def parse_numbers(pairs: list[str], flag: str, example: str) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if name in numbers:
            raise InputError(f"{flag} has {name} twice. Give it once.")
        try:
            numbers[name] = float(text)
        except ValueError:
            raise InputError(f"{flag} {pair}: write NAME=NUMBER, as in {example}.") from None
    return numbers


def parse_free(words: list[str]) -> dict[str, tuple[float, float] | None]:
    free: dict[str, tuple[float, float] | None] = {}
    for word in filter(None, ",".join(words).split(",")):
        name, equals, span = (part.strip() for part in word.partition("="))
        low, _, high = span.partition(":")
        try:
            free[name] = (float(low), float(high)) if equals else None
        except ValueError:
            raise InputError(f"--free {word}: write KEY or KEY=LOW:HIGH, as in beta=0.9:0.99.") from None
    return free


def parse_by(text: str | None) -> By:
    try:
        return None if text is None else [float(rank) for rank in text.split(",")]
    except ValueError:
        return text

"""Names in a user's class that nothing will ever read, because they only resemble the ones that were meant."""

import inspect
from collections.abc import Iterator
from difflib import SequenceMatcher
from types import CodeType, FunctionType
from typing import Any

from pydantic import BaseModel

from srlcore.economies.base import Economy

ALIKE = 0.8  # difflib's ratio between two names
ALIKE_WITH_SAME_ARGUMENTS = 0.55
OTHER_NAMES = {
    "gamma": "sigma",
    "crra": "sigma",
    "risk_aversion": "sigma",
    "eis": "sigma",
    "discount": "beta",
    "wealth_min": "borrowing_limit",
}


def misspelt(kind: type[Economy]) -> Iterator[tuple[str, str]]:
    """Each name that the user's classes add and their code never reads, with the inherited one that it resembles."""
    own = [cls for cls in kind.__mro__ if _is_users(cls)]
    for cls in own:
        defined = _defined_by(cls)
        read = _names_in_code([*own, *cls.__subclasses__()])
        inherited = {name for other in kind.__mro__ if cls not in other.__mro__ for name in _defined_by(other)}
        for name in sorted(defined - inherited - read):
            # Such a name may be put together, as in getattr(self, f"{prefix}_rho").
            if any(name.endswith(part) if part[:1] == "_" else name.startswith(part) for part in _affixes(read)):
                continue
            if meant := _meant(kind, name, inherited - defined):
                yield name, meant


def _meant(kind: type[Economy], name: str, candidates: set[str]) -> str | None:
    if name in kind.model_fields:
        if OTHER_NAMES.get(name) in kind.model_fields:
            return OTHER_NAMES[name]
        candidates = {other for other in candidates if not name.startswith(f"{other}_")}  # as is sigma_z
    likeness = {other: SequenceMatcher(None, name.lower(), other.lower()).ratio() for other in sorted(candidates)}
    for other in sorted(likeness, key=lambda other: -likeness[other]):
        has_same_arguments = _arguments(kind, name) and _arguments(kind, name) == _arguments(kind, other)
        if likeness[other] >= (ALIKE_WITH_SAME_ARGUMENTS if has_same_arguments else ALIKE):
            return other
    return None


def _arguments(kind: type, name: str) -> list[str]:
    """Those of a method, after `self`. A lone `x` says too little, as any helper may take it."""
    member = inspect.getattr_static(kind, name, None)
    names = list(inspect.signature(member).parameters)[1:] if isinstance(member, FunctionType) else []
    return [] if names == ["x"] else names


def _defined_by(cls: type) -> set[str]:
    """What the body of this class gives a value or a type, if that is a name that a subclass may define."""
    if cls in BaseModel.__mro__:
        return set()
    members = {name for name, member in vars(cls).items() if _is_users(cls) or not isinstance(member, property)}
    return {name for name in members | set(inspect.get_annotations(cls)) if not name.startswith(("_", "model_"))}


def _is_users(thing: Any) -> bool:
    package = str(thing.__module__).partition(".")[0]
    return package not in ("srlcore", "pydantic", "builtins", "abc", "typing", "jax", "numpy", "scipy", "pandas")


def _affixes(read: set[str]) -> list[str]:
    return [part for part in read if len(part) > 2 and "_" in (part[0], part[-1])]


def _names_in_code(classes: list[type]) -> set[str]:
    """Every name and string in these classes, and in the functions and classes that they use."""
    names: set[str] = set()
    waiting: list[Any] = [*classes]
    seen = {}
    while waiting:
        if id(thing := waiting.pop()) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, type):
            waiting += vars(thing).values() if _is_users(thing) else []
        elif isinstance(thing, FunctionType) and _is_users(thing):
            names |= (used := set(_words(thing.__code__)))
            waiting += [thing.__globals__[name] for name in used if name in thing.__globals__]
            waiting += [*_enclosed(thing), getattr(thing, "__wrapped__", None)]
        elif inspect.ismodule(thing):
            waiting += [member for member in list(vars(thing).values()) if isinstance(member, FunctionType)]
        else:  # a property, or whatever else a decorator has made of a function
            waiting += [inspect.getattr_static(thing, part, None) for part in ("func", "__wrapped__")]
            waiting += [thing.fget] if isinstance(thing, property) else []
            waiting += [thing.__func__] if isinstance(thing, staticmethod | classmethod) else []
    return names


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # its variable has no value yet
            continue


def _words(constant: Any) -> Iterator[str]:
    if isinstance(constant, CodeType):
        yield from constant.co_names
        yield from _words(constant.co_consts)
    elif isinstance(constant, tuple | frozenset):
        for part in constant:
            yield from _words(part)
    elif isinstance(constant, str):
        yield constant

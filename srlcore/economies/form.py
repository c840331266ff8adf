"""An economy as compiled code takes it: its numbers are data, and its form decides which program runs."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np

TABLES = ("markets", "aggregate_state_guesses", "expectation_guesses")  # methods that give numbers by name
DERIVED = ("grid", "income_chain", "household_law", "shock_chains", *TABLES)

twins_made = 0  # a program cannot be traced without one
Value = TypeVar("Value")


def cached(method: Callable[[Any], Value]) -> Value:
    """Make a `cached_property` without Python 3.11's lock, on which threads with users' economies could deadlock."""

    def get(economy: Any) -> Value:
        if method.__name__ not in vars(economy):
            vars(economy)[method.__name__] = method(economy)
        return vars(economy)[method.__name__]

    return cast(Value, property(get, doc=method.__doc__))


class Findings(NamedTuple):
    """What trying a user's economy showed."""

    fixed: frozenset[str]  # parts that its functions need as plain numbers, so that each value has its own programs
    code: str  # a hash of its functions as compiled, with every constant that they read
    fingerprint: dict[str, float]
    edition: str = ""  # a hash of its class, which may be edited later
    chains: str = ""  # and of the chains that its functions gave
    source: str | None = None  # what its module's file held then


@dataclass(frozen=True)
class Form:
    """Economies of equal forms share compiled programs."""

    key: tuple[Any, ...]
    traced: tuple[str, ...]
    example: Any = field(compare=False, repr=False)


def part_names(economy: Any) -> list[str]:
    """Whatever could be traced: the parameters that are real numbers, and what is derived from them."""
    values = vars(economy)
    return [
        *(
            name
            for name, declared in type(economy).model_fields.items()
            if isinstance(values[name], float) or (declared.annotation is float and isinstance(values[name], int))
        ),
        *DERIVED,
    ]


def flatten(economy: Any) -> tuple[list[Any], Form]:
    return vars(economy).get("_traced_from") or split(economy, economy._findings)


def split(economy: Any, findings: Findings) -> tuple[list[Any], Form]:
    traced = tuple(name for name in part_names(economy) if name not in findings.fixed)
    fields = [getattr(economy, name) for name in type(economy).model_fields if name not in traced]
    derived = [digest(_part(economy, name)) for name in DERIVED if name not in traced]
    key = (economy._identity()[0], findings.code, findings.edition, *fields, *derived)
    return [_part(economy, name) for name in traced], Form(key, traced, economy)


def unflatten(form: Form, parts: Any) -> Any:
    global twins_made
    twins_made += 1
    if not form.traced:
        return form.example
    twin = form.example.model_copy()
    values = vars(twin)
    values.update({name: value.view() for name, value in values.items() if type(value) is np.ndarray})  # see FreshViews
    values.update(zip(form.traced, parts, strict=True), _traced_from=(list(parts), form))
    # These methods use NumPy, so the twin answers with their results.
    for name in TABLES:
        table = values[name] if name in form.traced else getattr(form.example, name)()
        values[name] = lambda table=table: table
    values.update(income=lambda: twin.income_chain, shocks=lambda: twin.shock_chains)
    return twin


def _part(economy: Any, name: str) -> Any:
    """JAX would sort a plain dictionary, and the order of shocks and markets matters."""
    if name == "markets":
        return OrderedDict((key, (float(low), float(high))) for key, (low, high) in economy.markets().items())
    if name in TABLES:
        return OrderedDict((key, float(guess)) for key, guess in getattr(economy, name)().items())
    if name == "shock_chains":
        return OrderedDict(economy.shock_chains)
    return getattr(economy, name) if name in DERIVED else float(getattr(economy, name))


def digest(part: Any) -> str:
    leaves, structure = jax.tree.flatten(part)
    content = b"".join(np.asarray(leaf, float).tobytes() for leaf in leaves)
    return hashlib.sha256(str(structure).encode() + content).hexdigest()

"""What a calibration aims at: numbers of the steady state, moments of a simulation, and the user's own functions."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from srlcore.results.solution import Solution
from srlcore.results.steady import Steady
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError, suggestion

BATCHES = 10  # of the simulation, whose spread gives a moment's sampling error
MOMENTS: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "sd": partial(np.std, ddof=1),
    "autocorr": lambda series: np.corrcoef(series[1:], series[:-1])[0, 1],
    "corr": lambda first, second: np.corrcoef(first, second)[0, 1],
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one trial of the parameters. There is a solution only where some target needs it."""

    steady: Steady
    solution: Solution | None = None
    simulate: Callable[[], "frames.Table"] | None = None

    @cached_property
    def levels(self) -> dict[str, float]:
        return self.steady.statistics() | self.steady.aggregates

    @cached_property
    def series(self) -> "frames.Table":
        assert self.simulate
        return self.simulate()


class Term(NamedTuple):
    """A number of the steady state, or a moment of some series, each of which may be in logs."""

    moment: str | None
    series: tuple[tuple[str, bool], ...]

    def at(self, outcome: Outcome, rows: slice) -> float:
        if self.moment is None:
            return outcome.levels[self.series[0][0]]
        paths = [(outcome.series[name].to_numpy()[rows], in_logs) for name, in_logs in self.series]
        return MOMENTS[self.moment](*(np.log(path) if in_logs else path for path, in_logs in paths))


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    terms: tuple[Term, ...] = ()  # one, or the two of a ratio
    function: Callable[[Solution], float] | None = None

    @property
    def needs_solution(self) -> bool:
        return bool(self.function) or any(term.moment for term in self.terms)

    @property
    def size(self) -> float:
        """What a miss is a share of. A target of zero has no size of its own."""
        is_correlation = len(self.terms) == 1 and self.terms[0].moment in ("corr", "autocorr")
        return max(abs(self.value), 0.1 if is_correlation else 0.0) or 0.01

    def at(self, outcome: Outcome, rows: slice = slice(None)) -> float:
        if self.function:
            assert outcome.solution
            if np.size(found := self.function(outcome.solution)) != 1 or np.asarray(found).dtype.kind not in "fiu":
                raise TypeError(f"The function for the target {self.name} must return one number, not {found!r:.60}.")
            return float(np.asarray(found).item())
        with np.errstate(all="ignore"):
            first, *divisor = (np.float64(term.at(outcome, rows)) for term in self.terms)
            return float(first / math.prod(divisor))

    def sampling_error(self, outcome: Outcome) -> float:
        """The standard error that the simulation's length leaves in the fit."""
        if not any(term.moment for term in self.terms):
            return math.nan if self.function else 0.0
        length = len(outcome.series) // BATCHES
        batches = [self.at(outcome, slice(begin, begin + length)) for begin in range(0, BATCHES * length, length)]
        return float(np.std(batches, ddof=1) / math.sqrt(BATCHES))


def require_numbers(targets: Any) -> None:
    if not isinstance(targets, Mapping) or not targets:
        raise InputError(f"targets = {targets!r}: give each target's name and value, as in {{'r': 0.01}}.")
    for name, aim in targets.items():
        value = aim[1] if _is_own(aim) else aim
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The target {name} = {aim!r}: give a finite number, or (your function, a number).")


def read_targets(targets: Mapping[Any, Any], names: Collection[str]) -> list[Target]:
    """`names` are the economy's aggregates and statistics."""
    found = []
    for name, aim in targets.items():
        if callable(name):
            found.append(Target(getattr(name, "__name__", "function"), float(aim), function=name))
        elif _is_own(aim):
            found.append(Target(str(name), float(aim[1]), function=aim[0]))
        else:
            parts = str(name).split("/", 1)
            found.append(Target(str(name), float(aim), tuple(_term(part.strip(), names) for part in parts)))
    return found


def _is_own(aim: Any) -> bool:
    return isinstance(aim, tuple | list) and len(aim) == 2 and callable(aim[0])


def _term(text: str, names: Collection[str]) -> Term:
    """Such as K, sd_Y, sd(log Y) or corr(C, z)."""
    if text in names:
        return Term(None, ((text, False),))
    moment, *words = re.findall(r"[^\W_]+", text) or [""]

    def series(part: list[str]) -> tuple[str, bool] | None:
        readings = [("_".join(part), False), ("_".join(part[1:]), True)][: 1 + (part[:1] == ["log"])]
        return next((reading for reading in readings if reading[0] in names), None)

    splits = [[words[:cut], words[cut:]] for cut in range(1, len(words))] if moment == "corr" else [[words]]
    for parts in splits if moment in MOMENTS else ():
        if len(found := tuple(filter(None, map(series, parts)))) == len(parts):
            return Term(moment, found)
    same = [name for name in names if name.lower() == text.lower()]
    hint = f"Did you mean '{same[0]}'?" if same else suggestion("_".join(words) if moment in MOMENTS else text, names)
    raise InputError(
        f"There is no target '{text}'. {hint} A target is one of the economy's aggregates or statistics, a moment "
        "such as mean_C, sd_C, sd_log_C, autocorr_C or corr_C_z, or a ratio of two of these."
    )

"""What a paper claims, and the rule by which our number tests it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from srl_pipeline.report.results import Reading

Measure = Callable[[Reading], pd.Series | float]


@dataclass(frozen=True)
class Rule:
    """The closed range in which our mean across seeds must lie."""

    text: str
    low: float = -math.inf
    high: float = math.inf
    target: float = math.nan  # the paper's number, where the range is around it

    def holds(self, ours: float) -> bool:
        return self.low <= ours <= self.high


def at_most(limit: float) -> Rule:
    return Rule(f"at most {limit:g}", high=limit)


def at_least(limit: float) -> Rule:
    return Rule(f"at least {limit:g}", low=limit)


def below(limit: float) -> Rule:
    return Rule(f"below {limit:g}", high=math.nextafter(limit, -math.inf))


def above(limit: float) -> Rule:
    return Rule(f"above {limit:g}", low=math.nextafter(limit, math.inf))


def within(target: float, distance: float) -> Rule:
    return Rule(f"within {distance:.2g} of {target:g}", target - distance, target + distance, target)


def within_percent(target: float, percent: float) -> Rule:
    distance = abs(target) * percent / 100
    return Rule(f"within {percent:g}% of {target:g}", target - distance, target + distance, target)


def within_factor(target: float, factor: float) -> Rule:
    return Rule(f"within a factor of {factor:g} of {target:g}", target / factor, target * factor, target)


class Witness(NamedTuple):
    """A second way to a claim's number, which does not use the paper's algorithm. It decides whose a miss is."""

    name: str
    measure: Measure | None = None  # by default, the claim's own on the runs of the refined recipe


REFINED = Witness("Our refined solution")


@dataclass(frozen=True)
class Claim:
    """`measure` gives our number for each seed, or one number where it takes all seeds to make it.

    `text` is the claim, and after a colon that number. A claim about the paper's own training has no `witness`.
    """

    text: str
    measure: Measure
    rule: Rule
    published: float = math.nan  # where the paper gives a number
    witness: Witness | None = REFINED
    obstacle: Callable[[Reading], str | None] = lambda reading: None  # why these runs cannot test it
    gist: tuple[str, str] | None = None  # if it speaks for its item: theirs in a few words, and ours around a {}


def never(reason: str) -> Callable[[Reading], str]:
    """The obstacle of a claim that no run can test."""
    return lambda reading: reason


def needs_published_recipe(reading: Reading) -> str | None:
    return "The number depends on how training is done." if reading.variant == "refined" else None

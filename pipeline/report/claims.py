"""Claims, the rules that judge them, and their verdicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.report.intervals import Estimate, estimate
from pipeline.report.results import Reading, Results, UnavailableError

REPRODUCED, DIFFERS, NOT_COMPARABLE = VERDICTS = ("reproduced", "differs", "not comparable")
Measure = Callable[[Reading], pd.Series | float]


@dataclass(frozen=True)
class Rule:
    """The closed range in which our mean across seeds must lie."""

    text: str
    low: float = -math.inf
    high: float = math.inf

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
    return Rule(f"within {distance:.2g} of {target:g}", target - distance, target + distance)


def within_percent(target: float, percent: float) -> Rule:
    distance = abs(target) * percent / 100
    return Rule(f"within {percent:g}% of {target:g}", target - distance, target + distance)


def within_factor(target: float, factor: float) -> Rule:
    return Rule(f"within a factor of {factor:g} of {target:g}", target / factor, target * factor)


@dataclass(frozen=True)
class Claim:
    """`measure` gives our number for each seed, or one number where it takes all seeds to make it."""

    text: str
    measure: Measure
    rule: Rule
    published: float = math.nan  # where the paper gives a number
    why: str = "The cause is not established."  # shown when the rule fails
    obstacle: Callable[[Reading], str | None] = lambda reading: None  # why these runs cannot test it


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    ours: Estimate
    verdict: str
    note: str
    basis: str


def judge(claim: Claim, results: Results) -> Judgement:
    reading = Reading(results)
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            ours = estimate(claim.measure(reading))
    except UnavailableError as reason:
        return Judgement(claim, Estimate(math.nan), NOT_COMPARABLE, str(reason), reading.label())
    if obstacle := _obstacle(claim, reading, ours):
        return Judgement(claim, ours, NOT_COMPARABLE, obstacle, reading.label())
    verdict, note = (REPRODUCED, "") if claim.rule.holds(ours.mean) else (DIFFERS, claim.why)
    if any(ours.low < limit < ours.high for limit in (claim.rule.low, claim.rule.high)):
        note = f"{note} The interval reaches across the rule's limit.".strip()
    return Judgement(claim, ours, verdict, note, reading.label())


def needs_published_recipe(reading: Reading) -> str | None:
    if any(study.recipe != "published" for study in reading.read.values()):
        return "The number depends on how training is done, and these runs use the refined recipe."
    return None


def _obstacle(claim: Claim, reading: Reading, ours: Estimate) -> str | None:
    if reading.results.is_smoke:
        return "The smoke profile is no result."
    for study in reading.read.values():
        if departures := study.departures():
            return f"The study {study.name} departs from the paper's calibration: {'; '.join(departures)}."
    if len(reading.timed_on) > 1:
        return f"Its times are from different devices: {' and '.join(sorted(reading.timed_on))}."
    if math.isnan(ours.mean):
        return "These runs give no finite value for it."
    return claim.obstacle(reading)

"""Claims, the rules that judge them, and their verdicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from srl_pipeline.report.formats import shown
from srl_pipeline.report.intervals import Estimate, estimate
from srl_pipeline.report.results import NOT_RUN, Reading, Results, UnavailableError, Variant

REPRODUCED, DIFFERS, NOT_COMPARABLE = "reproduced", "differs", "not comparable"
HOLDS_UNTRAINED, UNCHECKED, IDENTITY = "holds untrained", "start not judged", "identity"
BROKEN_IDENTITY = "identity missed"
STANDINGS = {
    REPRODUCED: "the paper's own algorithm meets the rule, and its untrained start, if it has one, does not",
    HOLDS_UNTRAINED: "it meets the rule, but so does the policy that it starts from",
    UNCHECKED: "it meets the rule, and its untrained start was not run",
    IDENTITY: "the claim holds whatever is learnt",
    DIFFERS: "it misses the rule",
    BROKEN_IDENTITY: "the claim should hold whatever is learnt, and these runs miss its rule",
    NOT_COMPARABLE: "our number cannot test the paper's",
    NOT_RUN.lower(): "the claim needs runs that this profile leaves out",
}
MARKS = {REPRODUCED: "✓", DIFFERS: "✗"}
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


@dataclass(frozen=True)
class Claim:
    """`measure` gives our number for each seed, or one number where it takes all seeds to make it.

    `text` is the claim, and after a colon that number. An `identity` holds whatever is learnt.
    """

    text: str
    measure: Measure
    rule: Rule
    published: float = math.nan  # where the paper gives a number
    why: str = "The cause is not established."  # shown when the paper's own algorithm fails the rule
    obstacle: Callable[[Reading], str | None] = lambda reading: None  # why these runs cannot test it
    kind: Literal["result", "identity"] = "result"

    @property
    def statement(self) -> str:
        return self.text.rpartition(": ")[0] or self.text


@dataclass(frozen=True)
class Judgement:
    ours: Estimate
    verdict: str
    note: str
    basis: str
    seeds: str = ""
    is_learnt: bool = True  # otherwise it rests on reference solutions alone, which have no untrained form

    @property
    def marked(self) -> str:
        """Our number, and whether it meets the rule."""
        return f"{shown(self.ours)} {MARKS.get(self.verdict, '')}".strip()


@dataclass(frozen=True)
class Finding:
    """A claim, judged on the paper's own algorithm, on the refined recipe, and on the policy before any training."""

    claim: Claim
    own: Judgement
    refined: Judgement
    untrained: Judgement

    @property
    def by_variant(self) -> dict[str, Judgement]:
        return {"Published": self.own, "Untrained": self.untrained, "Refined": self.refined}

    @property
    def reason(self) -> str:
        """Its note, without the words that its standing has."""
        note = self.own.note.removeprefix(f"{NOT_RUN}: ")
        return note[:1].upper() + note[1:]

    @property
    def standing(self) -> str:
        """One of STANDINGS."""
        if self.own.verdict == NOT_COMPARABLE:
            return NOT_RUN.lower() if self.own.note.startswith(NOT_RUN) else NOT_COMPARABLE
        if self.claim.kind == "identity":
            return IDENTITY if self.own.verdict == REPRODUCED else BROKEN_IDENTITY
        if self.own.verdict == DIFFERS:
            return DIFFERS
        if self.own.is_learnt and self.untrained.verdict != DIFFERS:
            return HOLDS_UNTRAINED if self.untrained.verdict == REPRODUCED else UNCHECKED
        return REPRODUCED


def examine(claim: Claim, results: Results) -> Finding:
    return Finding(claim, *(judge(claim, results, variant) for variant in ("published", "refined", "untrained")))


def judge(claim: Claim, results: Results, variant: Variant = "published") -> Judgement:
    reading = Reading(results, variant)
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            ours = estimate(claim.measure(reading))
    except UnavailableError as reason:
        return Judgement(Estimate(math.nan), NOT_COMPARABLE, str(reason), reading.label())
    is_learnt = not all(study.is_reference for study in reading.read.values())
    basis = reading.label(), reading.seeds(), is_learnt
    if variant != "published" and not is_learnt:
        return Judgement(Estimate(math.nan), NOT_COMPARABLE, "It has no such form.", *basis)
    if obstacle := _obstacle(claim, reading, ours):
        return Judgement(ours, NOT_COMPARABLE, obstacle, *basis)
    verdict, note = (REPRODUCED, "") if claim.rule.holds(ours.mean) else (DIFFERS, claim.why)
    if any(ours.low < limit < ours.high for limit in (claim.rule.low, claim.rule.high)):
        note = f"{note} The interval reaches across the rule's limit.".strip()
    return Judgement(ours, verdict, note, *basis)


def never(reason: str) -> Callable[[Reading], str]:
    """The obstacle of a claim that no run can test."""
    return lambda reading: reason


def needs_published_recipe(reading: Reading) -> str | None:
    return "The number depends on how training is done." if reading.variant == "refined" else None


def _obstacle(claim: Claim, reading: Reading, ours: Estimate) -> str | None:
    if reading.results.is_smoke:
        return "The smoke profile is no result."
    for study in reading.read.values():
        if departures := study.departures():
            return f"The study {study.name} departs from the paper's calibration: {'; '.join(departures)}."
        if reading.variant == "published" and study.is_cut_short:
            return f"{NOT_RUN}: the study {study.name} was stopped before its paper's last epoch."
    if len(reading.timed_on) > 1:
        return f"Its times are from different devices: {' and '.join(sorted(reading.timed_on))}."
    if reason := claim.obstacle(reading):
        return reason
    # A start that gives no number, such as a ratio of two bands of no width, has failed the rule.
    if math.isnan(ours.mean) and reading.variant != "untrained":
        return "These runs give no finite value for it."
    return None

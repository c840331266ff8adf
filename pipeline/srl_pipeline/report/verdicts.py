"""The verdict on a claim, and whose a miss is. Both follow from the runs alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from srl_pipeline.report.claims import Claim
from srl_pipeline.report.formats import shown
from srl_pipeline.report.intervals import Estimate, estimate
from srl_pipeline.report.results import NOT_RUN, Reading, Results, UnavailableError, Variant

REPRODUCED, DIFFERS, NOT_COMPARABLE, UNRUN = "reproduced", "differs", "not comparable", "not run"
OURS, THEIRS = "ours", "the paper's"
MARKS = {REPRODUCED: "✓", DIFFERS: "✗"}


@dataclass(frozen=True)
class Judgement:
    ours: Estimate
    verdict: str
    note: str = ""
    basis: str = ""
    seeds: str = ""
    departures: str = ""  # from the authors' runs, in those that were read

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
    whose: str = ""  # of a miss


def examine(claim: Claim, results: Results) -> Finding:
    own, refined, untrained = (judge(claim, results, variant) for variant in ("published", "refined", "untrained"))
    if own.verdict != DIFFERS:
        return Finding(claim, own, refined, untrained)
    whose, evidence = _blame(claim, results, own.ours, refined)
    return Finding(claim, replace(own, note=f"{evidence} {own.note}".strip()), refined, untrained, whose)


def judge(claim: Claim, results: Results, variant: Variant = "published") -> Judgement:
    reading = Reading(results, variant)
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            ours = estimate(claim.measure(reading))
    except UnavailableError as reason:
        return _unjudged(Judgement(Estimate(math.nan), NOT_COMPARABLE, basis=reading.label()), str(reason))
    found = Judgement(ours, NOT_COMPARABLE, "", reading.label(), reading.seeds())
    if variant != "published" and all(study.is_reference for study in reading.read.values()):
        return replace(found, ours=Estimate(math.nan), note="It has no such form.")
    if obstacle := _obstacle(claim, reading, ours):
        return _unjudged(found, obstacle)
    is_close = any(ours.low < limit < ours.high for limit in (claim.rule.low, claim.rule.high))
    return replace(
        found,
        verdict=REPRODUCED if claim.rule.holds(ours.mean) else DIFFERS,
        note="The interval reaches across the rule's limit." * is_close,
        departures=reading.departures(),
    )


def _unjudged(found: Judgement, reason: str) -> Judgement:
    note = reason.removeprefix(f"{NOT_RUN}: ")
    return replace(found, verdict=NOT_COMPARABLE if note == reason else UNRUN, note=note[:1].upper() + note[1:])


def _blame(claim: Claim, results: Results, ours: Estimate, refined: Judgement) -> tuple[str, str]:
    """A miss is the paper's only if a witness misses on the same side, with all of its interval."""
    witness, rule = claim.witness, claim.rule
    seen = refined if witness and not witness.measure else None
    if witness and witness.measure:
        seen = judge(replace(claim, measure=witness.measure), results)
    if not witness or not seen or seen.verdict not in MARKS:
        return OURS, "No independent run puts it on the paper."
    least, most = np.fmin(seen.ours.low, seen.ours.mean), np.fmax(seen.ours.high, seen.ours.mean)
    is_short, is_over = ours.mean < rule.low and most < rule.low, ours.mean > rule.high and least > rule.high
    if is_short or is_over:
        return THEIRS, f"{witness.name} misses too, with {shown(seen.ours)}."
    return OURS, f"{witness.name} has {shown(seen.ours)}, which does not rule the claim out."


def _obstacle(claim: Claim, reading: Reading, ours: Estimate) -> str | None:
    if reading.results.is_smoke:
        return "The smoke profile is no result."
    for study in reading.read.values():
        if changes := study.recalibrations():
            return f"The study {study.name} departs from the paper's calibration: {'; '.join(changes)}."
        if reading.variant == "published" and study.is_cut_short:
            return f"{NOT_RUN}: the study {study.name} was stopped before its paper's last epoch."
    if len(reading.timed_on) > 1:
        return f"Its times are from different devices: {' and '.join(sorted(reading.timed_on))}."
    return claim.obstacle(reading) or ("These runs give no finite value for it." if math.isnan(ours.mean) else None)

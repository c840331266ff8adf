"""The report's opening: how each paper's claims stand, in counts and in sentences."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from srl_pipeline.report.claims import DIFFERS, HOLDS_UNTRAINED, NOT_COMPARABLE, REPRODUCED, Finding
from srl_pipeline.report.results import NOT_RUN

TERMS = {
    "Published": "the paper's own algorithm. Every verdict is about it.",
    "Refined": "our faster way to train the same economy. It is shown beside, and never counted.",
    "Untrained": "the policy that the paper's algorithm starts from, judged by the same rule.",
    "Rule": "the range in which our mean across seeds must lie. ✓ meets it and ✗ does not.",
    "Trajectories": "the paths of aggregate shocks that one epoch, a step of training, learns from.",
    "Bands and ±": "95% Student-t intervals across seeds, unless a caption says otherwise.",
    "Seconds": "epochs times the median epoch's time, which leaves out compilation.",
    "Diamonds and dotted lines": "quoted numbers. All others are computed from these runs.",
}


class Overview(NamedTuple):
    counts: Counter[str]  # by standing
    paragraph: list[tuple[str, str]]  # a lead and its sentences

    @property
    def headline(self) -> str:
        reproduced, untrained, differs = (self.counts[name] for name in (REPRODUCED, HOLDS_UNTRAINED, DIFFERS))
        return (
            f"The papers' own algorithms reproduce {reproduced} of their results and miss {differs}. "
            f"Another {untrained} hold, but hold before any training too."
        )


def overview(findings: Iterable[Finding]) -> Overview:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.standing, []).append(finding)
    counts = Counter({standing: len(group) for standing, group in groups.items()})
    parts = [
        ("Reproduced", _listed(groups.get(REPRODUCED, []))),
        *(("Differs", f"{_listed(group)} {why}") for why, group in _by_cause(groups).items()),
        ("Not comparable", _reasons(groups.get(NOT_COMPARABLE, []))),
        (NOT_RUN, _reasons(groups.get(NOT_RUN.lower(), []))),
    ]
    return Overview(counts, [(lead, text) for lead, text in parts if text])


def _listed(findings: list[Finding]) -> str:
    return ", ".join(f"“{finding.claim.statement}”" for finding in findings) + "." * bool(findings)


def _by_cause(groups: dict[str, list[Finding]]) -> dict[str, list[Finding]]:
    causes: dict[str, list[Finding]] = {}
    for finding in groups.get(DIFFERS, []):
        causes.setdefault(finding.claim.why, []).append(finding)
    return causes


def _reasons(findings: list[Finding]) -> str:
    reasons = dict.fromkeys(finding.reason for finding in findings)
    return " ".join(filter(None, [_count(len(findings)), *reasons]))


def _count(number: int) -> str:
    return f"{number} claim{'s' * (number > 1)}." if number else ""

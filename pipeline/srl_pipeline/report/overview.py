"""The report's opening: how each paper's claims stand, in counts and in sentences."""

from collections import Counter, defaultdict
from typing import NamedTuple

from srl_pipeline.report.claims import DIFFERS, HOLDS_UNTRAINED, NOT_COMPARABLE, REPRODUCED, Finding
from srl_pipeline.report.results import NOT_RUN

UNJUDGED = (NOT_COMPARABLE, NOT_RUN.lower())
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


def overview(findings: list[Finding]) -> Overview:
    groups, causes = defaultdict(list), defaultdict(list)
    for finding in findings:
        groups[finding.standing].append(finding)
    for finding in groups[DIFFERS]:
        causes[finding.claim.why].append(finding)
    paragraph = [("Reproduced", _listed(groups[REPRODUCED]))] if groups[REPRODUCED] else []
    paragraph += [("Differs", f"{_listed(group)} {why}") for why, group in causes.items()]
    paragraph += [(name.capitalize(), _reasons(groups[name])) for name in UNJUDGED if groups[name]]
    return Overview(Counter(finding.standing for finding in findings), paragraph)


def _listed(findings: list[Finding]) -> str:
    return ", ".join(f"“{finding.claim.statement}”" for finding in findings) + "."


def _reasons(findings: list[Finding]) -> str:
    count = f"{len(findings)} claim{'s' * (len(findings) > 1)}."
    return " ".join([count, *dict.fromkeys(finding.reason for finding in findings)])

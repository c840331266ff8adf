"""The report's opening: the main result in two sentences, and a row for each of the papers' tables and figures."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from srl_pipeline.report.formats import shown
from srl_pipeline.report.intervals import Estimate
from srl_pipeline.report.results import Results, seed_span
from srl_pipeline.report.verdicts import DIFFERS, MARKS, NOT_COMPARABLE, OURS, REPRODUCED, THEIRS, UNRUN, Finding

TERMS = {
    "Published": "the paper's own number, where it prints one.",
    "Ours": "our number under the paper's algorithm, as the authors' code runs it. Every verdict is about it.",
    "Untrained": "the same for the policy that this algorithm starts from. Where it has a ✓, training was not needed.",
    "Refined": "the same under our faster way to solve the same economy.",
    "Rule": "the range in which our mean across seeds must lie. ✓ meets it and ✗ does not.",
    "Whose": "a miss is the paper's if an independent solution misses on the same side. Otherwise it is ours.",
    "Departures": "settings in which the runs behind a verdict are not the authors'. Theirs follow in brackets.",
    "Trajectories": "the paths of aggregate shocks that one epoch, a step of training, learns from.",
    "Bands and ±": "95% Student-t intervals across seeds, unless a caption says otherwise.",
    "Seconds": "epochs times the median epoch's time, which leaves out compilation.",
    "Diamonds and dotted lines": "quoted numbers. All others are computed from these runs.",
}


class Gist(NamedTuple):
    theirs: str
    ours: str


def headline(findings: list[Finding], results: Results, at_paper_size: list[str]) -> str:
    """`at_paper_size` has the verdicts on the same claims in the published report, if this one is small."""
    if not results.paper_studies:
        return _of_own_sweep(results)
    verdicts, blames = [finding.own.verdict for finding in findings], Counter(finding.whose for finding in findings)
    reproduced, tested = _score(verdicts)
    if not tested:
        return f"These runs can test none of the papers' {len(findings)} claims. Each claim below says why."
    score = f"reproduce {reproduced} of the {tested} claims that they can test"
    if not results.is_small:
        seeds = seed_span(study for study in results.paper_studies.values() if not study.is_untrained)
        first = f"At the papers' sizes, with {seeds} seed{'s' * (seeds != '1')}, our runs {score}."
    elif at_paper_size:
        first = "These small runs {}; at the papers' sizes, {} of {} hold.".format(score, *_score(at_paper_size))
    else:
        first = f"These small runs {score}."
    if reproduced == tested:
        return f"{first} They miss none."
    return f"{first} The papers account for {blames[THEIRS]} of the misses, and we for {blames[OURS]}."


def _of_own_sweep(results: Results) -> str:
    studies = results.trained_studies
    concerns = [bool(sentences) for study in studies.values() for sentences in study.concerns]
    runs = sum(len(study.runs) for study in studies.values())
    subject = f"the study {next(iter(studies))}" if len(studies) == 1 else f"{len(studies)} studies"
    doubts = f"{sum(concerns)} of them raised concerns" if any(concerns) else "None raised a concern"
    return f"This is the report of {runs} run{'s' * (runs != 1)} of {subject}. {doubts} about accuracy."


def gist(findings: list[Finding]) -> Gist:
    """An item's main claim, as the paper has it and as we do."""
    finding = next(finding for finding in findings if finding.claim.gist)
    theirs, ours = finding.claim.gist or ("", "")
    number = shown(Estimate(finding.own.ours.mean))
    return Gist(theirs, number and ours.format(number))


def tally(verdicts: Iterable[str]) -> str:
    """The verdict on an item: the one on all its claims, or else how many of those that were tested hold."""
    verdicts = list(verdicts)
    reproduced, tested = _score(verdicts)
    if not tested:
        return "" if not verdicts else UNRUN if UNRUN in verdicts else NOT_COMPARABLE
    if reproduced == len(verdicts) or not reproduced:
        return REPRODUCED if reproduced else DIFFERS
    untested = len(verdicts) - tested
    return f"{reproduced}/{tested} {REPRODUCED}" + f", {untested} untested" * bool(untested)


def _score(verdicts: list[str]) -> tuple[int, int]:
    return verdicts.count(REPRODUCED), sum(verdict in MARKS for verdict in verdicts)

"""The report stage: claims.csv, the tables, and one report as Markdown and as HTML."""

import base64
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from PIL import Image

from srl_pipeline.report import formats, overview
from srl_pipeline.report.contents import SECTIONS, exhibits
from srl_pipeline.report.exhibits import Exhibit
from srl_pipeline.report.published import PAPERS, SOURCES_OF_RUNS
from srl_pipeline.report.results import Reading, Results, UnavailableError
from srl_pipeline.report.verdicts import Finding, examine
from srlcore.runtime.csv_files import read_csv

MAX_HTML_BYTES = 950_000
MAX_SHOWN_ROWS = 100
# Widths and WebP qualities, tried in turn until the page fits.
IMAGE_SIZES = ((1000, 45), (900, 30), (700, 25))
CLAIM_COLUMNS = (
    *("paper", "item", "claim", "published", "ours", "ci_low", "ci_high", "verdict", "rule", "note", "basis"),
    *("refined", "refined_verdict", "untrained", "untrained_verdict", "seeds", "whose", "departures"),
    "verdict_at_paper_size",
)


@dataclass
class Entry:
    """An exhibit, with what these runs give for it."""

    exhibit: Exhibit
    findings: list[Finding]
    figure: Path | None = None
    table: pd.DataFrame | None = None
    label: str = ""
    absences: list[str] = field(default_factory=list)
    at_paper_size: dict[str, str] = field(default_factory=dict)  # verdicts by claim, in a small report

    @property
    def gist(self) -> overview.Gist:
        return overview.gist(self.findings)

    @property
    def verdict(self) -> str:
        return overview.tally(finding.own.verdict for finding in self.findings)

    @property
    def verdict_at_paper_size(self) -> str:
        return overview.tally(self.at_paper_size.values())

    @property
    def is_shown(self) -> bool:
        return self.figure is not None or self.table is not None


def write_report(aggregated: Path, out: Path, paper_claims: Path | None = None) -> None:
    """Write claims.csv, README.md, index.html and tables/ in `out`, where `draw_figures` has left the figures.

    A report of small runs shows the verdicts of `paper_claims`, the published report's claims.csv, beside its own.
    """
    results, tables = Results(aggregated), out / "tables"
    tables.mkdir(parents=True, exist_ok=True)
    entries = [_entry(exhibit, results, out / "figures") for exhibit in exhibits(results)]
    if results.is_small and paper_claims and paper_claims.is_file():
        _add_paper_size(entries, read_csv(paper_claims, dtype=str))
    for entry in entries:
        csv, tex = (tables / f"{entry.exhibit.stem}.{ending}" for ending in ("csv", "tex"))
        if entry.table is not None:
            formats.write_csv(entry.table.assign(Basis=entry.label), csv)
            formats.write_latex(entry.table, f"{entry.exhibit.name}: {entry.exhibit.title} ({entry.label})", tex)
    formats.write_csv(_claims(entries), out / "claims.csv")
    context = _context(entries, results)
    (out / "README.md").write_text(_template("report.md", formats.markdown).render(context), encoding="utf-8")
    (out / "index.html").write_bytes(_page(context, entries))


def _entry(exhibit: Exhibit, results: Results, figures: Path) -> Entry:
    entry, reading = Entry(exhibit, [examine(claim, results) for claim in exhibit.claims]), Reading(results)
    if (image := figures / f"{exhibit.stem}.png").is_file():
        entry.figure = image
    elif exhibit.figure:
        try:
            exhibit.figure(Reading(results))
            entry.absences.append("Its figure has not been drawn.")
        except UnavailableError as reason:
            entry.absences.append(str(reason))
    if exhibit.table:
        try:
            entry.table, entry.label = exhibit.table(reading), reading.label()
        except UnavailableError as reason:
            entry.absences = list(dict.fromkeys([*entry.absences, str(reason)]))
    return entry


def _add_paper_size(entries: list[Entry], claims: pd.DataFrame) -> None:
    verdicts = claims.set_index(["paper", "item", "claim"])["verdict"].to_dict()
    for entry in entries:
        keys = [(entry.exhibit.paper, entry.exhibit.item, claim.text) for claim in entry.exhibit.claims]
        entry.at_paper_size = {key[-1]: verdicts[key] for key in keys if key in verdicts}


def _claims(entries: list[Entry]) -> pd.DataFrame:
    rows = (
        {
            "paper": entry.exhibit.paper,
            "item": entry.exhibit.item,
            "claim": finding.claim.text,
            "published": finding.claim.published,
            "ours": finding.own.ours.mean,
            "ci_low": finding.own.ours.low,
            "ci_high": finding.own.ours.high,
            "verdict": finding.own.verdict,
            "rule": finding.claim.rule.text,
            "note": finding.own.note,
            "basis": finding.own.basis,
            "refined": finding.refined.ours.mean,
            "refined_verdict": finding.refined.verdict,
            "untrained": finding.untrained.ours.mean,
            "untrained_verdict": finding.untrained.verdict,
            "seeds": finding.own.seeds,
            "whose": finding.whose,
            "departures": finding.own.departures,
            "verdict_at_paper_size": entry.at_paper_size.get(finding.claim.text, ""),
        }
        for entry in entries
        for finding in entry.findings
    )
    return pd.DataFrame(rows, columns=list(CLAIM_COLUMNS))


def _context(entries: list[Entry], results: Results) -> dict[str, Any]:
    own = {key: [entry for entry in entries if entry.exhibit.paper == key] for key in SECTIONS}
    shown = {key: [entry for entry in part if entry.is_shown or entry.findings] for key, part in own.items()}
    findings = [finding for entry in entries for finding in entry.findings]
    at_paper_size = [verdict for entry in entries for verdict in entry.at_paper_size.values()]
    return {
        "results": results,
        "title": "Reproduction report" if findings else "Sweep report",
        "headline": overview.headline(findings, results, at_paper_size),
        "provenance": results.provenance,
        "run_count": sum(len(study.runs) for study in results.trained_studies.values()),
        "concerned": sum(bool(one) for study in results.trained_studies.values() for one in study.concerns),
        "papers": PAPERS,
        "sources_of_runs": SOURCES_OF_RUNS,
        "titles": SECTIONS,
        "sections": {key: part for key, part in shown.items() if part},
        "judged": {key: part for key in PAPERS if (part := [entry for entry in own[key] if entry.findings])},
        "has_paper_size": bool(at_paper_size),
        "terms": overview.TERMS,
        "max_rows": MAX_SHOWN_ROWS,
        "is_text": formats.is_text,
    }


def _template(name: str, write: Any) -> jinja2.Template:
    """Every value passes through `write`, and in HTML is then escaped, so a template cannot forget to."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("srl_pipeline.report"),
        autoescape=name.endswith(".html"),
        finalize=write,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(f"{name}.jinja")


def _page(context: dict[str, Any], entries: list[Entry]) -> bytes:
    """Figures are embedded as large as the limit allows. Past the smallest size, the last ones are linked instead."""
    template = _template("report.html", formats.shown)
    figures = {entry.exhibit.stem: entry.figure for entry in entries if entry.figure}
    room = MAX_HTML_BYTES - len(template.render(context, images={}).encode())
    for width, quality in IMAGE_SIZES:
        images = {stem: _embedded(path, width, quality) for stem, path in figures.items()}
        if sum(map(len, images.values())) <= room:
            break
    while images and sum(map(len, images.values())) > room:
        images.popitem()
    return template.render(context, images=images).encode()


def _embedded(path: Path, width: int, quality: int) -> str:
    with Image.open(path) as original:
        image, buffer = original.convert("RGB"), io.BytesIO()
    image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    image.save(buffer, "WEBP", quality=quality, method=3)
    return "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()

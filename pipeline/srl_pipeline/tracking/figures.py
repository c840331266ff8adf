"""Which of a report's figures show each study."""

from collections import defaultdict
from pathlib import Path

from srl_pipeline.report.contents import exhibits
from srl_pipeline.report.results import Reading, Results, UnavailableError


def figures_by_study(aggregated: Path) -> dict[str, dict[str, str]]:
    """Return each study's figures, as titles by stem. A figure shows the studies that it reads."""
    results = Results(aggregated)
    shown_in: dict[str, dict[str, str]] = defaultdict(dict)
    for exhibit in exhibits(results):
        if not exhibit.figure:
            continue
        try:
            exhibit.figure(reading := Reading(results))
        except UnavailableError:
            continue
        for study in reading.read:
            shown_in[study][exhibit.stem] = f"{exhibit.name}: {exhibit.title}"
    return shown_in

"""Which exhibits a report has, and in which sections."""

from srl_pipeline.report import concerns, evidence, hank_responses, papers
from srl_pipeline.report.exhibits import Exhibit
from srl_pipeline.report.inequality import inequality_exhibits
from srl_pipeline.report.published import SHORT_NAMES
from srl_pipeline.report.results import Results
from srl_pipeline.report.standard import standard_exhibit

SECTIONS = {
    "study": "Your studies",
    "inequality": "Aggregates and statistics",
    **SHORT_NAMES,
    "evidence": "Further evidence",
    "settings": "Settings",
}


def exhibits(results: Results) -> list[Exhibit]:
    """A user's own studies come first, since they are what the user came for."""
    own = results.other_studies()
    return [
        *map(standard_exhibit, own),
        *inequality_exhibits(results),
        *(papers.EXHIBITS if results.paper_studies else ()),
        *concerns.EXHIBITS,
        *evidence.EXHIBITS,
        *hank_responses.EXHIBITS,
        *evidence.SETTINGS,
    ]

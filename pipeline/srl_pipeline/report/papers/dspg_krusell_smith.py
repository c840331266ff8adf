"""The DSPG paper's appendix B: a Krusell-Smith economy with two states of productivity."""

from collections.abc import Iterator

from srl_pipeline.report.claims import at_most
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.papers.common import of
from srl_pipeline.report.papers.srl_krusell_smith import laws_of_motion
from srl_pipeline.report.results import Reading

CLASSIC = "two_state_classic"

EXHIBITS = Exhibits("dspg")


@EXHIBITS.table("Appendix B", "The Krusell-Smith economy with two states")
def appendix_b(reading: Reading) -> Iterator[Row]:
    """The appendix gives this economy and the Krusell-Smith algorithm, but no result, and the claim is the paper's
    footnote 10. The table regresses log K' on log K and log z.
    """
    return laws_of_motion(reading, CLASSIC)


appendix_b.claim(
    "Capital and z predict next period's capital accurately: 1 - R squared",
    of(CLASSIC, lambda study: 1 - study.values("r_squared")),
    at_most(1e-3),
    witness=None,
    gist=("forecast accurate", "{} unexplained"),
)

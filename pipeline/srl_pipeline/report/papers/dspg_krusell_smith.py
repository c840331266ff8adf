"""The DSPG paper's appendix B: a Krusell-Smith economy with two states of productivity."""

from srl_pipeline.report.claims import at_most
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import compared_paths, method_name
from srl_pipeline.report.papers.common import of
from srl_pipeline.report.papers.srl_krusell_smith import laws_of_motion
from srl_pipeline.report.results import Reading
from srlcore.plots.panel import Panel

DSPG, CLASSIC = "two_state_dspg", "two_state_classic"

EXHIBITS = Exhibits("dspg")


@EXHIBITS.figure("Appendix B", "The Krusell-Smith economy with two states", columns=2)
def appendix_b(reading: Reading) -> list[Panel]:
    """The appendix gives this economy and the Krusell-Smith algorithm, and the claim is the paper's footnote 10. DSPG's
    solution is our addition. The table regresses log K' on log K and log z.
    """
    reading.alike(DSPG, CLASSIC)
    studies = [*reading.each_recipe(DSPG), reading.study(CLASSIC)]
    return list(compared_paths({method_name(study): study for study in studies}, "K"))


appendix_b.add_table(lambda reading: laws_of_motion(reading, DSPG, CLASSIC))
appendix_b.claim(
    "In appendix B's economy, capital and z predict next period's capital accurately: 1 - R squared",
    of(CLASSIC, lambda study: 1 - study.values("r_squared")),
    at_most(1e-3),
)

"""Sun's actor-critic algorithm. Its source gives no results, so it gets no verdict."""

from collections.abc import Iterator

from srl_pipeline.report.evidence import accuracy_row
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import compared_paths, method_name, policy_panel
from srl_pipeline.report.results import Reading
from srl_pipeline.report.statistics import path_gap
from srlcore.plots.panel import Panel

STUDY, CLASSIC = "krusell_smith_actor_critic", "krusell_smith_classic"

EXHIBITS = Exhibits("actor-critic")


@EXHIBITS.figure("Algorithm 2", "The actor-critic on the Krusell-Smith economy")
def algorithm_2(reading: Reading) -> list[Panel]:
    """The source is pseudocode without results, so the economy is ours. The learnt policy is simulated on
    the histogram, under the same shocks as the other methods. The actor is pretrained on the steady state's policy,
    whose capital is already close, so the gap in the path says more than the mean.
    """
    learnt, classic = reading.alike(STUDY, CLASSIC)
    capital = compared_paths({method_name(study): study for study in (learnt, classic)}, "K")
    return [policy_panel(learnt), *capital]


@algorithm_2.add_table
def _table(reading: Reading) -> Iterator[Row]:
    studies = [*reading.each_recipe(STUDY), reading.alike(STUDY, CLASSIC)[1]]
    for study in studies:
        yield {
            "Method": method_name(study),
            "Mean K": estimate(study.values("mean_K")),
            "Gap in the path of K (%)": estimate(path_gap(study, studies[-1], "K")),
            **accuracy_row(study),
        }

"""Sun's actor-critic algorithm. Its source gives no results, so the claim is that it solves an economy."""

import pandas as pd

from pipeline.report.claims import Claim, within
from pipeline.report.evidence import accuracy_row
from pipeline.report.exhibits import Exhibit, Panel
from pipeline.report.intervals import estimate
from pipeline.report.panels import compared_paths, policy_panel
from pipeline.report.papers.common import between
from pipeline.report.published import METHODS
from pipeline.report.results import Reading, Study
from pipeline.report.statistics import path_gap

STUDY, CLASSIC = "krusell_smith_actor_critic", "krusell_smith_classic"


def _solution(reading: Reading) -> list[Panel]:
    learnt, classic = reading.alike(STUDY, CLASSIC)
    capital = compared_paths({METHODS[study.method]: study for study in (learnt, classic)}, "K")
    return [policy_panel(learnt), *capital]


def _table(reading: Reading) -> pd.DataFrame:
    reading.sweep(STUDY)
    studies = reading.alike(*reading.present(STUDY, "krusell_smith"), CLASSIC)
    return pd.DataFrame(
        {
            "Method": METHODS[study.method],
            "Mean K": estimate(study.values("mean_K")),
            "Gap in the path of K (%)": estimate(path_gap(study, studies[-1], "K")),
            **accuracy_row(study),
        }
        for study in studies
    )


def _capital_gap(study: Study, classic: Study) -> pd.Series:
    return 100 * (study.values("mean_K") / classic.values("mean_K").mean() - 1)


EXHIBITS = (
    Exhibit(
        "actor-critic",
        "Algorithm 2",
        "The actor-critic on the Krusell-Smith economy",
        "The source is pseudocode without results, so the economy and the rule are ours. The learnt policy is "
        "simulated on the histogram, under the same shocks as the other methods. The actor is pretrained on the "
        "steady state's policy, whose capital is already close, so the gap in the path says more than the mean.",
        figure=_solution,
        table=_table,
        claims=(
            Claim(
                "It solves an economy with aggregate risk: gap in mean capital from the Krusell-Smith algorithm, %",
                between(STUDY, CLASSIC, _capital_gap),
                within(0, 3),
                why="Saving follows the slope of a fitted critic, and small errors in it accumulate in capital.",
            ),
        ),
    ),
)

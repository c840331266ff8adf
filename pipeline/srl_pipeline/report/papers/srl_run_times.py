"""Yang, Wang, Schaab and Moll, Table 1."""

from collections.abc import Iterator

import pandas as pd

from srl_pipeline.report.claims import at_least, at_most, needs_published_recipe, within_factor, within_percent
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.papers.common import of, summary
from srl_pipeline.report.results import NOT_RUN, Reading, Study

# By study: the paper's name for it, its trajectories, its mean epochs, and its mean seconds on an A100.
PUBLISHED = {
    "krusell_smith": ("Krusell-Smith", 128, 462.3, 36.77),
    "huggett": ("Huggett", 128, 573.0, 45.91),
    "hank": ("HANK", 256, 707.5, 246.49),
    "huggett_pe": ("Partial-equilibrium", 128, 355.8, 24.50),
}
OWN_SCHEDULES = ("krusell_smith", "hank")

EXHIBITS = Exhibits("srl")


@EXHIBITS.table("Table 1", "Epochs and run times")
def table_1(reading: Reading) -> Iterator[Row]:
    """Adam's steps shrink with its rate, so meeting the stopping rule shows little. Krusell-Smith and HANK meet it only
    because our rates fall faster than the paper's.
    """
    for name in reading.present(*PUBLISHED):
        study, (economy, trajectories, epochs, seconds) = reading.study(name), PUBLISHED[name]
        yield {
            "Economy": economy,
            "Recipe": study.recipe,
            "Seeds": study.seeds,
            "Trajectories, paper": trajectories,
            "Trajectories": study.trajectory_counts[0],
            "Epochs, paper": epochs,
            "Epochs": estimate(study.values("epochs")),
            "Seconds, paper (A100)": seconds,
            "Seconds": estimate(study.training_seconds()),
            **study.device_column(),
            "Converged": f"{len(study.runs) - study.capped} of {len(study.runs)}",
        }


def _cost_of_equilibrium(reading: Reading) -> pd.Series:
    partial = reading.study("huggett_pe")
    general = reading.note(reading.sweep("huggett").at(partial.trajectory_counts[0]))
    return general.training_seconds() / partial.training_seconds().mean()


def _off_a100(reading: Reading) -> str | None:
    on_a100 = all(study.timed().runs["device"].str.contains("A100").all() for study in reading.read.values())
    return None if on_a100 else "The paper's times are on an NVIDIA A100, and ours are not."


def _add_claims(name: str) -> None:
    economy, trajectories, epochs, seconds = PUBLISHED[name]

    def other_training(reading: Reading) -> str | None:
        if name in OWN_SCHEDULES:
            return "The stopping epoch follows the rate's schedule, and ours for this economy is not the paper's."
        if reading.variant != "untrained" and (ours := reading.study(name).trajectory_counts[0]) != trajectories:
            return needs_published_recipe(reading) or (
                f"{NOT_RUN}: the stopping epoch depends on the trajectories, and these runs have {ours}, "
                f"not {trajectories}."
            )
        return needs_published_recipe(reading)

    # Steps shrink with the rate, whatever is learnt.
    table_1.identity(
        f"{economy} training meets its stopping rule: share of runs",
        summary(name, "converged"),
        at_least(1),
        why="Some runs reached the epoch cap before the stopping rule was met.",
        obstacle=lambda reading: "It has no stopping rule." if reading.variant == "untrained" else None,
    )
    table_1.claim(
        f"{economy} training takes as many epochs as the paper's: epochs",
        summary(name, "epochs"),
        within_percent(epochs, 25),
        why="Adam's steps fall below the tolerance only once its rate has decayed enough.",
        obstacle=other_training,
    )
    table_1.claim(
        f"{economy} training takes as long as the paper's: seconds",
        of(name, Study.training_seconds),
        within_factor(seconds, 2),
        why="The gradient is computed by a different program.",
        obstacle=lambda reading: _off_a100(reading) or other_training(reading),
    )


for name in PUBLISHED:
    _add_claims(name)
table_1.claim(
    "General equilibrium costs only modestly more than partial: ratio of Huggett's seconds",
    _cost_of_equilibrium,
    at_most(3),
    published=45.91 / 24.50,
    obstacle=_off_a100,
)

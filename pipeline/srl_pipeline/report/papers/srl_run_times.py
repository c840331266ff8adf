"""Yang, Wang, Schaab and Moll, Table 1."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from srl_pipeline.report.claims import at_most, needs_published_recipe, within_percent
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.papers.common import of, summary, worst
from srl_pipeline.report.results import NOT_RUN, Reading, Study

# By study: the paper's name for it, its trajectories, its mean epochs, and its mean seconds on an A100.
PUBLISHED = {
    "krusell_smith": ("Krusell-Smith", 128, 462.3, 36.77),
    "huggett": ("Huggett", 128, 573.0, 45.91),
    "hank": ("HANK", 256, 707.5, 246.49),
    "huggett_pe": ("Partial-equilibrium", 128, 355.8, 24.50),
}

EXHIBITS = Exhibits("srl")


@EXHIBITS.table("Table 1", "Epochs and run times")
def table_1(reading: Reading) -> Iterator[Row]:
    """Adam's steps shrink with its rate, so the epoch at which training stops mostly follows the rate's schedule."""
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


def _off_gpu(reading: Reading) -> str | None:
    on_cores = any(
        study.timed().runs["device"].str.contains("cpu", case=False).any() for study in reading.read.values()
    )
    return "The paper's times are on a GPU, and ours are not." if on_cores else None


def _other_training(reading: Reading, name: str) -> str | None:
    if reading.variant == "untrained":
        return "It is about the course of training."
    study, trajectories = reading.study(name), PUBLISHED[name][1]
    if (ours := study.trajectory_counts[0]) != trajectories and reading.variant == "published":
        return f"{NOT_RUN}: it depends on the trajectories, and these runs have {ours}, not {trajectories}."
    return needs_published_recipe(reading)


def _relative_seconds(study: Study) -> pd.Series:
    return study.training_seconds() / PUBLISHED[study.model["name"]][3]


for name, (economy, _trajectories, epochs, _seconds) in PUBLISHED.items():
    table_1.claim(
        f"{economy} training takes as many epochs as the paper's: epochs",
        summary(name, "epochs"),
        within_percent(epochs, 25),
        witness=None,
        obstacle=partial(_other_training, name=name),
        gist=("Huggett: 573 epochs", "{}") if name == "huggett" else None,
    )
table_1.claim(
    "Each economy is solved within minutes on one GPU: the largest ratio of our seconds to the paper's on an A100",
    worst(*(of(name, _relative_seconds) for name in PUBLISHED)),
    at_most(2),
    witness=None,
    obstacle=lambda reading: _off_gpu(reading) or _other_training(reading, "hank"),
)
table_1.claim(
    "General equilibrium costs only modestly more than partial: ratio of Huggett's seconds on one machine",
    _cost_of_equilibrium,
    at_most(3),
    published=45.91 / 24.50,
    witness=None,
    obstacle=lambda reading: "It is about the course of training." if reading.variant == "untrained" else None,
)

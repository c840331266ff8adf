"""The DSPG paper on its own training: the number of trajectories (Figure 4), and the start (section 4.2)."""

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import within
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import counted, curve, lines_by, mark, thinned
from srl_pipeline.report.papers.common import BOTH_ERRORS, CLEARLY_MORE, NEGLIGIBLE, between
from srl_pipeline.report.results import Reading, Study, UnavailableError
from srl_pipeline.report.statistics import CELL, extremes, lived, median_policy, paired, policy_gap
from srlcore.plots.panel import Panel, Quote

DSPG, RANDOM = "open_huggett_dspg", "open_huggett_dspg_random"
VARIANTS = {RANDOM: "random start", "open_huggett_dspg_authors": "pretrained, authors' weighting"}
FINAL_EPOCHS = 100  # as Figure 4's caption says
FINAL_UTILITY = 4.33
SECONDS = {32: 336, 128: 954, 512: 2892}  # on an RTX 3090

EXHIBITS = Exhibits("dspg")


def _by_doublings(study: Study, series: str) -> pd.DataFrame:
    """The mean objective of epoch 1, of epochs 2 and 3, of 4 to 7, and so on."""
    history = study.table("history")
    means = history.groupby(np.log2(history["epoch"]).astype(int))[["epoch", "objective"]].mean()
    return curve(means, "epoch", "objective", series).assign(seeds=study.seeds)


def _running_mean(study: Study, series: str) -> pd.DataFrame:
    """The objective over all seeds and a window of epochs, with a band of one epoch's standard deviation."""
    epochs = study.table("history").pivot(index="epoch", columns="seed", values="objective").dropna()
    window = {"window": max(len(epochs) // 10, 1), "center": True}
    mean, square = ((epochs**power).mean(axis=1).rolling(**window).mean() for power in (1, 2))
    sd = (square - mean**2).clip(lower=0) ** 0.5
    rows = pd.DataFrame({"series": series, "x": epochs.index, "y": mean, "low": mean - sd, "high": mean + sd})
    return thinned(rows.dropna().assign(seeds=study.seeds), "x", 100)


def _each_run(count: int, by_seed: pd.Series, series: str) -> pd.DataFrame:
    return pd.concat(mark(count, by_seed.iloc[[place]], series) for place in range(len(by_seed)))


def _final_objective(study: Study, statistic: str) -> pd.Series:
    if study.is_untrained:
        raise UnavailableError("It is about the course of training.")
    return study.table("history").groupby("seed").tail(FINAL_EPOCHS).groupby("seed")["objective"].agg(statistic)


@EXHIBITS.figure("Figure 4", "DSPG and the number of trajectories")
def figure_4(reading: Reading) -> list[Panel]:
    """In (a), lines are means over the seeds and a tenth of the epochs, and bands are one epoch's standard deviation. A
    pretrained network starts near its final utility. In (b), each point is the mean over a doubling of the epochs. The
    final variance is that of the last 100 epochs.
    """
    sweep = reading.sweep(DSPG)
    cells = {(n, sweep.at(n).with_device(counted(n))): sweep.at(n) for n in sweep.trajectory_counts}
    curves = pd.concat(_running_mean(cell, name) for (_, name), cell in cells.items())
    seconds = pd.concat(_each_run(count, cell.training_seconds(), name) for (count, name), cell in cells.items())
    variances = pd.concat(_each_run(n, _final_objective(cell, "var"), name) for (n, name), cell in cells.items())
    level = Quote(FINAL_UTILITY, 5000, f"paper, {FINAL_UTILITY}")  # to the right of every curve
    others = {words: reading.study(name) for name, words in VARIANTS.items() if reading.results.find(name, "published")}
    starts = [_by_doublings(study, words) for words, study in {"pretrained": sweep, **others}.items()]
    times = tuple(Quote(time, count, "paper, on a GPU" * (count == 128)) for count, time in SECONDS.items())
    return [
        Panel("Training", "Epoch", "Discounted utility", curves),
        Panel("Starts and weightings", "Epoch", "Discounted utility", pd.concat(starts), log="x", quotes=(level,)),
        Panel("Time of each run", "Trajectories", "Seconds of training", seconds, "marks", "xy", quotes=times),
        Panel("Final variance of each run", "Trajectories", "Variance of utility", variances, "marks", "xy"),
    ]


def _paired_extremes(reading: Reading) -> tuple[Study, Study]:
    fewest, most = extremes(reading.sweep(DSPG))
    return fewest.on_seeds_of(most), most.on_seeds_of(fewest)


def _variance_ratio(reading: Reading) -> pd.Series:
    fewest, most = _paired_extremes(reading)
    return _final_objective(fewest, "var") / _final_objective(most, "var")


def _time_ratio(reading: Reading) -> pd.Series:
    fewest, most = _paired_extremes(reading)
    return most.training_seconds() / fewest.training_seconds()


def _objective_gap(reading: Reading) -> pd.Series:
    fewest, most = _paired_extremes(reading)
    return 100 * (_final_objective(fewest, "mean") / _final_objective(most, "mean") - 1)


figure_4.identity(
    "More trajectories reduce training variance: that with the fewest over that with the most",
    _variance_ratio,
    CLEARLY_MORE,
)
figure_4.identity(
    "More trajectories take longer: seconds with the most over those with the fewest",
    _time_ratio,
    CLEARLY_MORE,
    why="Times also depend on what else the machine was doing.",
)
# The objective is an average over trajectories, so its expectation does not depend on their number.
figure_4.identity(
    "Final losses are comparable: gap between the fewest trajectories and the most, %",
    _objective_gap,
    within(0, 5),
    published=np.nan,
    why="The objective depends on the shocks drawn, of which few trajectories are a small sample.",
)


@EXHIBITS.figure("Section 4.2", "DSPG from a random network and from the pretrained one", columns=2)
def section_4_2(reading: Reading) -> list[Panel]:
    """Each line is one seed's gap from the pretrained run with the same seed, at median z. A random network's
    increments are still bounded by twice the steady state's, as in the authors' code.
    """
    stages = {"Before training": reading.under("untrained"), "After training": reading}
    panels = []
    for title, stage in stages.items():
        if stage is reading or (stage.has(RANDOM) and stage.has(DSPG)):
            random, pretrained = map(median_policy, stage.alike(RANDOM, DSPG))
            pairs = thinned(lived(paired(random, pretrained, CELL, "c")))
            runs = lines_by("seed", pairs, "wealth", "gap", pairs["income"].map("income {:.3g}".format))
            panels.append(Panel(title, "Wealth", "Gap in c from the pretrained (%)", runs, level=0))
    return panels


section_4_2.claim(
    "Training reaches the same solution from a random start: households' mean gap in consumption, %",
    between(RANDOM, DSPG, policy_gap),
    NEGLIGIBLE,
    why=BOTH_ERRORS,
)

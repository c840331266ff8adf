"""The DSPG paper on its own training: the number of trajectories (Figure 4)."""

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import within
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import counted, curve, mark, thinned
from srl_pipeline.report.papers.common import CLEARLY_MORE
from srl_pipeline.report.results import Reading, Study, UnavailableError
from srl_pipeline.report.statistics import extremes
from srlcore.plots.panel import Panel, Quote

DSPG = "open_huggett_dspg"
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
    """Over the second half of training: the objective's running mean, with a band of one epoch's standard deviation."""
    epochs = study.table("history").pivot(index="epoch", columns="seed", values="objective").dropna()
    window = {"window": max(len(epochs) // 10, 1), "center": True}
    mean, square = ((epochs**power).mean(axis=1).rolling(**window).mean() for power in (1, 2))
    sd = (square - mean**2).clip(lower=0) ** 0.5
    rows = pd.DataFrame({"series": series, "x": epochs.index, "y": mean, "low": mean - sd, "high": mean + sd})
    return thinned(rows.iloc[len(rows) // 2 :].dropna().assign(seeds=study.seeds), "x", 100)


def _each_run(count: int, by_seed: pd.Series, series: str) -> pd.DataFrame:
    return pd.concat(mark(count, by_seed.iloc[[place]], series) for place in range(len(by_seed)))


def _final_objective(study: Study, statistic: str) -> pd.Series:
    if study.is_untrained:
        raise UnavailableError("It is about the course of training.")
    return study.table("history").groupby("seed").tail(FINAL_EPOCHS).groupby("seed")["objective"].agg(statistic)


@EXHIBITS.figure("Figure 4", "DSPG and the number of trajectories", columns=2)
def figure_4(reading: Reading) -> list[Panel]:
    """In (a), each point is the mean over a doubling of the epochs. In (b), lines are means over the seeds and a tenth
    of the epochs, and bands are one epoch's standard deviation. With several numbers of trajectories, two more panels
    compare them. The final variance is that of the last 100 epochs.
    """
    sweep = reading.sweep(DSPG)
    cells = {(n, sweep.at(n).with_device(counted(n))): sweep.at(n) for n in sweep.trajectory_counts}
    level = (Quote(FINAL_UTILITY, label=f"paper, {FINAL_UTILITY}"),)
    whole, late = (
        pd.concat(drawn(cell, name) for (_, name), cell in cells.items()) for drawn in (_by_doublings, _running_mean)
    )
    panels = [
        Panel("Training", "Epoch", "Discounted utility", whole, log="x", quotes=level),
        Panel("Its second half", "Epoch", "Discounted utility", late, quotes=level),
    ]
    if len(cells) == 1:
        return panels
    seconds = pd.concat(_each_run(count, cell.training_seconds(), name) for (count, name), cell in cells.items())
    variances = pd.concat(_each_run(n, _final_objective(cell, "var"), name) for (n, name), cell in cells.items())
    times = tuple(Quote(time, count, "paper, RTX 3090" * (count == 512)) for count, time in SECONDS.items())
    return [
        *panels,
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
    if most.is_untrained:
        raise UnavailableError("It is about the course of training.")
    return most.training_seconds() / fewest.training_seconds()


def _objective_gap(reading: Reading) -> pd.Series:
    fewest, most = _paired_extremes(reading)
    return 100 * (_final_objective(fewest, "mean") / _final_objective(most, "mean") - 1)


figure_4.claim(
    "More trajectories reduce training variance: that with the fewest over that with the most",
    _variance_ratio,
    CLEARLY_MORE,
    witness=None,
    gist=("variance falls", "{} times"),
)
figure_4.claim(
    "More trajectories take longer: seconds with the most over those with the fewest",
    _time_ratio,
    CLEARLY_MORE,
    witness=None,
)
figure_4.claim(
    "Final losses are comparable: gap between the fewest trajectories and the most, %",
    _objective_gap,
    within(0, 5),
    published=np.nan,
    witness=None,
)

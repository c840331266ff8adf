"""The DSPG paper's Table 1 and Figures 5 and 6: interest rates, distributions and paths under DSPG and SPG."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from srl_pipeline.report import statistics
from srl_pipeline.report.claims import at_most, below, within_factor
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import SHOWN_PERIODS, compared_paths, curve, method_name
from srl_pipeline.report.papers.common import MOVEMENT, NEGLIGIBLE, THROUGHOUT, between, of, summary
from srl_pipeline.report.papers.dspg import ALIKE, PAPERS_DISTANCE
from srl_pipeline.report.published import METHODS
from srl_pipeline.report.results import Reading, Study, UnavailableError
from srl_pipeline.report.statistics import by_seed, distribution_gap, lived, movement_share, wealth_masses
from srlcore.plots.panel import Panel, Quote

DSPG, TEXT, SPG = "open_huggett_dspg", "open_huggett_dspg_text", "open_huggett_spg"
LEVELS = (0.91, 0.96, 1.0, 1.05, 1.09)
PUBLISHED = {"mean": (0.0283, 0.0267, 0.0250, 0.0222, 0.0188), "sd": (0.0007, 0.0006, 0.0008, 0.0011, 0.0016)}
STATISTICS = {"mean": "Mean r", "sd": "SD of r"}
# The prefixes of the table by_shock. The paper's numbers come from the first grouping.
GROUPINGS = {"earlier_": "next period's z", "": "the same period's z"}

EXHIBITS = Exhibits("dspg")


def _solutions(reading: Reading) -> dict[str, Study]:
    studies = reading.each_recipe(DSPG, TEXT)
    studies += [reading.study(SPG)] if reading.has(SPG) else []
    return {method_name(study) + " as in the text" * (study.name == TEXT): study for study in studies}


def _rates(study: Study, statistic: str, grouping: str = "earlier_") -> pd.DataFrame:
    rows = study.table("by_shock")
    return rows[["seed"]].assign(z=rows["z"].round(2), r=rows[f"{grouping}{statistic}_r"])


@EXHIBITS.figure("Table 1", "The interest rate in each state of productivity", columns=2)
def table_1(reading: Reading) -> list[Panel]:
    """The authors' notebook groups each period's r by the next period's z, where the paper says today's. That
    inflates the spreads, and the means are judged as they were made. The text's DSPG is pretrained, weights utility by
    equation 12, and takes appendix F's gradient. All solutions meet the same shocks.
    """
    solutions, panels = _solutions(reading), []
    is_papers = not any(study.recalibrations() for study in solutions.values())
    for grouping, words in GROUPINGS.items():
        for statistic, name in STATISTICS.items():
            curves = pd.concat(curve(_rates(one, statistic, grouping), "z", "r", key) for key, one in solutions.items())
            printed = zip(PUBLISHED[statistic], LEVELS, strict=True) if is_papers else ()
            quotes = tuple(Quote(rate, z, "paper" * (z == LEVELS[-1])) for rate, z in printed)
            means = curves.assign(low=np.nan, high=np.nan)  # the table has the intervals
            panels.append(Panel(f"{name}, by {words}", "Productivity z", name, means, quotes=quotes))
    return panels


@table_1.add_table
def _table(reading: Reading) -> Iterator[Row]:
    solutions = _solutions(reading)
    for statistic, name in STATISTICS.items():
        if not any(study.recalibrations() for study in solutions.values()):
            printed = {f"z = {z}": rate for z, rate in zip(LEVELS, PUBLISHED[statistic], strict=True)}
            yield {"Statistic": name, "Solution": "The paper's", "Grouped by": GROUPINGS["earlier_"], **printed}
        for grouping, words in GROUPINGS.items():
            for key, study in solutions.items():
                cells = {f"z = {z}": estimate(own["r"]) for z, own in _rates(study, statistic, grouping).groupby("z")}
                yield {"Statistic": name, "Solution": key, "Grouped by": words, **cells, "Seeds": study.seeds}


def _largest_gap(study: Study) -> pd.Series:
    rows = _rates(study, "mean")
    if set(rows["z"]) != set(LEVELS):
        raise UnavailableError(f"The simulation of {study.name} does not have the paper's five states of z.")
    gaps = rows["r"] - rows["z"].map(dict(zip(LEVELS, PUBLISHED["mean"], strict=True)))
    return gaps.abs().groupby(rows["seed"]).max()


table_1.claim(
    f"The mean rate falls as z rises: {MOVEMENT}",
    of(DSPG, lambda study: by_seed(_rates(study, "mean"), lambda own: movement_share(-np.diff(own["r"])))),
    THROUGHOUT,
)
table_1.claim(
    "The five mean rates are the paper's: the largest gap",
    of(DSPG, _largest_gap),
    at_most(0.001),
    witness=None,  # they are what the authors' algorithm gives, and not the economy's
    gist=("five rates", "within {}"),
)


def _both_methods(reading: Reading) -> dict[str, Study]:
    return {METHODS[study.method]: study for study in reading.alike(SPG, DSPG)}


@EXHIBITS.figure("Figure 5", "Mean wealth distributions of DSPG and SPG", columns=2)
def figure_5(reading: Reading) -> list[Panel]:
    """Means over one long simulation with the same shocks."""
    masses = {name: wealth_masses(study.table("distribution")) for name, study in _both_methods(reading).items()}
    shown = lived(masses["DSPG"])["wealth"]
    levels = [curve(rows[rows["wealth"].isin(shown)], "wealth", "mass", name) for name, rows in masses.items()]
    pairs = statistics.paired(masses["SPG"], masses["DSPG"], ["wealth"], "below")
    pairs = pairs.assign(gap=pairs["below"] - pairs["reference"])[pairs["wealth"].isin(shown)]
    return [
        Panel("Mean distribution", "Wealth", "Share of households on a node", pd.concat(levels)),
        Panel("Gap from DSPG", "Wealth", "Gap in the cumulative share", curve(pairs, "wealth", "gap", "SPG"), level=0),
    ]


def _distance(study: Study, reference: Study) -> pd.Series:
    return distribution_gap(*(wealth_masses(one.table("distribution")) for one in (study, reference)))


def _relative_roughness(study: Study, reference: Study) -> pd.Series:
    def roughness(one: Study) -> pd.Series:
        # The mass at the borrowing limit is a true spike.
        masses = wealth_masses(one.table("distribution"))
        return by_seed(masses, lambda own: float(np.abs(np.diff(own["mass"].iloc[1:], n=2)).sum()))

    return roughness(study) / roughness(reference).mean()


figure_5.claim(
    "DSPG's and SPG's distributions are nearly indistinguishable: largest gap in the cumulative share",
    between(DSPG, SPG, _distance),
    ALIKE,
    published=PAPERS_DISTANCE,
    gist=("gap 0.038", "{}"),
)
figure_5.claim(
    "DSPG's distribution is noticeably smoother than SPG's: ratio of summed absolute second differences",
    between(DSPG, SPG, _relative_roughness),
    at_most(0.9),
    witness=None,
)


@EXHIBITS.figure("Figure 6", "Aggregate consumption under DSPG and SPG")
def figure_6(reading: Reading) -> list[Panel]:
    """Three stretches of one simulation stand for the paper's three shock paths."""
    studies = _both_methods(reading)
    pairs = [compared_paths(studies, "C", stretch * SHOWN_PERIODS) for stretch in range(3)]
    paths = [replace(path, title=f"Stretch {place + 1}") for place, (path, _) in enumerate(pairs)]
    return paths + [gap for _, gap in pairs]


figure_6.claim(
    "DSPG's and SPG's paths of consumption agree closely: mean gap in C, %",
    between(DSPG, SPG, statistics.path_gap, column="C"),
    NEGLIGIBLE,
    gist=("paths agree", "{}% gap"),
)
figure_6.claim(
    "DSPG's mean clearing residual is below the paper's bound: its mean size",
    summary(DSPG, "clearing_error"),
    below(1e-11),
    published=1e-11,
    witness=None,
)
figure_6.claim(
    "SPG's clearing residual is far above DSPG's: its mean size",
    summary(SPG, "clearing_error"),
    within_factor(1e-5, 10),
    witness=None,
)

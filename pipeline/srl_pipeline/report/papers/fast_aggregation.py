"""Evans and Nikolaishvili: Table 1 and Figure 1."""

import math
from collections.abc import Iterator

from srl_pipeline.report.claims import at_least, at_most, never, within_factor
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import curve
from srl_pipeline.report.papers.common import CLEARLY_MORE, summary
from srl_pipeline.report.results import Reading
from srlcore.plots.panel import Panel

STUDY = "fast_aggregation"
STAGES = {
    "aggregation": "Aggregation",
    "mapping": "Temporary equilibrium mapping",
    "solver": "Nonlinear solver",
    "pre_aggregation": "Pre-aggregation",
}
# Table 1: the mean and the least seconds of methods 1, 2 and 3.
SECONDS = {
    "aggregation": ((3.30e-2, 2.40e-2), (42.0, 39.4), (4.00e-6, 3.20e-6)),
    "mapping": ((6.11e-2, 5.01e-2), (43.3, 43.2), (3.99e-6, 3.44e-6)),
    "solver": ((6.82e-1, 6.57e-1), (486.0, 439.0), (3.36e-4, 3.22e-4)),
}

EXHIBITS = Exhibits("fast-aggregation")


@EXHIBITS.table("Table 1", "Times of three ways to find the temporary equilibrium")
def table_1(reading: Reading) -> Iterator[Row]:
    """Method 1 solves each household's conditions, method 2 interpolates each one's policy, and method 3 aggregates the
    interpolant's coefficients first. That pre-aggregation is paid in every period, and the paper does not time it.
    """
    timings = reading.study(STUDY).timed().table("timings")
    for (stage, method), own in timings.groupby(["stage", "method"], sort=False):
        mean, least = SECONDS[stage][method - 1] if stage in SECONDS else (math.nan, math.nan)
        yield {
            "Stage": STAGES[stage],
            "Method": method,
            "Mean seconds, paper": mean,
            "Mean seconds": estimate(own["mean_seconds"]),
            "Least seconds, paper": least,
            "Least seconds": estimate(own["min_seconds"]),
            "Fewest samples": int(own["samples"].min()),
        }


table_1.claim(
    "Method 3's gain is as large as printed: the solver's ratio of least times",
    summary(STUDY, "solver_speedup"),
    within_factor(round(SECONDS["solver"][0][1] / SECONDS["solver"][2][1]), 3),
    witness=None,
    obstacle=never("The paper's times are from other hardware, and from a population that it does not give."),
)
table_1.claim(
    "Method 3 finds the equilibrium orders of magnitude faster than method 1: ratio of least times",
    summary(STUDY, "solver_speedup"),
    at_least(100),
    published=round(SECONDS["solver"][0][1] / SECONDS["solver"][2][1]),
    witness=None,
    gist=("far faster", "{} times"),
)
table_1.claim(
    "Method 2 is slower than method 1: ratio of the solver's least times (only which is slower is judged)",
    summary(STUDY, "method_2_slowdown"),
    CLEARLY_MORE,
    published=round(SECONDS["solver"][1][1] / SECONDS["solver"][0][1]),
    witness=None,
)


@EXHIBITS.figure("Figure 1", "Labour supply by exact and by fast aggregation", columns=2)
def figure_1(reading: Reading) -> list[Panel]:
    """The dashed vertical line is the stationary wage. Each seed has its own cross-section, which widens any band on
    the left. The paper gives no calibration: ours follows public code for the underlying model.
    """
    study = reading.study(STUDY)
    rows, wage = study.table("labour_supply"), study.values("stationary_wage").mean()
    levels = curve(rows, "wage", "labour", rows["method"].map("method {}".format))
    gaps = curve(rows[rows["method"] == 3], "wage", "deviation_percent", "method 3")
    return [
        Panel("Labour supply", "Wage", "Labour", levels, position=wage),
        Panel("Gap from method 1", "Wage", "Gap in labour (%)", gaps, level=0, position=wage),
    ]


figure_1.claim(
    "The labour supply schedules are practically identical: largest gap from method 1, %",
    summary(STUDY, "max_deviation_percent"),
    at_most(0.1),
    witness=None,
    gist=("identical", "{}% gap"),
)
figure_1.claim(
    "Methods 2 and 3 are equal: largest relative gap",
    summary(STUDY, "methods_2_3_gap"),
    at_most(1e-12),
    published=0.0,
    witness=None,
)

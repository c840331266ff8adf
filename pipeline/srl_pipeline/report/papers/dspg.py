"""The DSPG paper, Figures 2 and 3: the open Huggett economy."""

import numpy as np
import pandas as pd

from srl_pipeline.report import statistics
from srl_pipeline.report.claims import at_most, below, within_percent
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import by_income, path_panel, policy_panel, residual_panel, thinned
from srl_pipeline.report.papers.common import NEGLIGIBLE, OPPOSED, of, summary
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import CELL, distribution_gap, lived, wealth_masses
from srlcore.plots.panel import Panel, Quote

DSPG = "open_huggett_dspg"
KERNEL_WIDTH = 0.15  # in standard deviations of wealth
# Kolmogorov's distance between the two curves of the paper's Figure 5, which it calls nearly indistinguishable.
PAPERS_DISTANCE = 0.038
ALIKE = at_most(PAPERS_DISTANCE)

EXHIBITS = Exhibits("dspg")


def _steady(study: Study) -> pd.DataFrame:
    rows = study.first_seed("distribution")
    return rows.assign(mass=rows["steady_mass"], c=rows["steady_c"])


def _mass_panels(rows: pd.DataFrame) -> list[Panel]:
    """Each income's mass on the grid, and the same masses smoothed by a Gaussian kernel."""
    shown = lived(rows)
    mean = np.average(rows["wealth"], weights=rows["mass"])
    width = KERNEL_WIDTH * np.sqrt(np.average((rows["wealth"] - mean) ** 2, weights=rows["mass"]))
    points, densities = np.linspace(shown["wealth"].min(), shown["wealth"].max(), 60), []
    for (_, income), own in rows.groupby(["seed", "income"]):
        kernel = np.exp(-(((points[:, None] - own["wealth"].to_numpy()) / width) ** 2) / 2) / np.sqrt(2 * np.pi)
        densities.append(pd.DataFrame({"income": income, "wealth": points, "density": kernel @ own["mass"] / width}))
    return [
        Panel("Mass on each grid node", "Wealth", "Share of households", by_income(shown, "mass")),
        Panel("Kernel density", "Wealth", "Density", by_income(pd.concat(densities, ignore_index=True), "density")),
    ]


@EXHIBITS.figure("Figure 2", "The steady state of the open Huggett economy")
def figure_2(reading: Reading) -> list[Panel]:
    """No aggregate risk and no random numbers, so there are no bands. Nodes lie further apart at high wealth."""
    rows = _steady(reading.study(DSPG))
    policy = Panel("Policy: Consumption c", "Wealth", "Consumption c", by_income(thinned(lived(rows)), "c"))
    return [policy, *_mass_panels(rows)]


def _steady_wealth(study: Study) -> float:
    rows = _steady(study)
    return float(rows["wealth"] @ rows["mass"])


figure_2.claim(
    "Households hold the bond supply: mean wealth",
    of(DSPG, _steady_wealth),
    within_percent(5, 0.1),
    gist=("wealth 5", "{}"),
)


@EXHIBITS.figure("Figure 3", "DSPG's solution of the open Huggett economy")
def figure_3(reading: Reading) -> list[Panel]:
    """The policy is at median z. The distribution is the mean over a long simulation."""
    study = reading.study(DSPG)
    paths = [path_panel(study, column) for column in ("z", "r")]
    residual = residual_panel(study, Quote(1e-10, label="paper's bound, 1e-10"))
    return [policy_panel(study), *_mass_panels(study.table("distribution")), *paths, residual]


def _policy_from_steady(study: Study) -> pd.Series:
    return statistics.mean_gap(statistics.paired(statistics.median_policy(study), _steady(study), CELL, "c"))


def _distribution_from_steady(study: Study) -> pd.Series:
    rows = study.table("distribution")
    return distribution_gap(wealth_masses(rows), wealth_masses(rows, "steady_mass"))


figure_3.claim(
    "The policy closely matches the steady state's: households' mean gap in consumption, %",
    of(DSPG, _policy_from_steady),
    NEGLIGIBLE,
)
figure_3.claim(
    "The distribution closely matches the steady state's: largest gap in the cumulative share",
    of(DSPG, _distribution_from_steady),
    ALIKE,
)
figure_3.claim(
    "The interest rate moves against z: correlation",
    summary(DSPG, "corr_r_z"),
    OPPOSED,
    gist=("r countercyclical", "correlation {}"),
)
figure_3.claim(
    "The clearing residual stays below the paper's bound: its largest value",
    summary(DSPG, "clearing_error_max"),
    below(1e-10),
    published=1e-10,
    witness=None,
)

"""The DSPG paper, sections 4.2 to 5.3: the open Huggett economy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report import statistics
from srl_pipeline.report.claims import Claim, at_most, below, within_factor, within_percent
from srl_pipeline.report.exhibits import Exhibit, curve
from srl_pipeline.report.panels import (
    SHOWN_PERIODS,
    by_income,
    compared_paths,
    path_panel,
    policy_panel,
    residual_panel,
    thinned,
)
from srl_pipeline.report.papers import dspg_rates, dspg_training
from srl_pipeline.report.papers.common import MOVEMENT, NEGLIGIBLE, OPPOSED, THROUGHOUT, between, of, summary
from srl_pipeline.report.published import METHODS
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import CELL, by_seed, distribution_gap, lived, wealth_masses
from srlcore.plots.panel import Panel, Quote

DSPG, SPG = "open_huggett_dspg", "open_huggett_spg"
KERNEL_WIDTH = 0.15  # in standard deviations of wealth
ALIKE = at_most(0.02)  # Kolmogorov's distance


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


def _steady(study: Study) -> pd.DataFrame:
    rows = study.first_seed("distribution")
    return rows.assign(mass=rows["steady_mass"], c=rows["steady_c"])


def _steady_state(reading: Reading) -> list[Panel]:
    rows = _steady(reading.study(DSPG))
    policy = Panel("Policy: Consumption c", "Wealth", "Consumption c", by_income(thinned(lived(rows)), "c"))
    return [policy, *_mass_panels(rows)]


def _steady_rising(study: Study) -> float:
    return statistics.movement_share(_steady(study).groupby("income")["c"].diff().dropna())


def _steady_wealth(study: Study) -> float:
    rows = _steady(study)
    return float(rows["wealth"] @ rows["mass"])


def _solution(reading: Reading) -> list[Panel]:
    study = reading.study(DSPG)
    paths = [path_panel(study, column) for column in ("z", "r")]
    residual = residual_panel(study, Quote(1e-10, label="paper's bound, 1e-10"))
    return [policy_panel(study), *_mass_panels(study.table("distribution")), *paths, residual]


def _policy_from_steady(study: Study) -> pd.Series:
    return statistics.mean_gap(statistics.paired(statistics.median_policy(study), _steady(study), CELL, "c"))


def _distribution_from_steady(study: Study) -> pd.Series:
    rows = study.table("distribution")
    return distribution_gap(wealth_masses(rows), wealth_masses(rows, "steady_mass"))


def _both_methods(reading: Reading) -> dict[str, Study]:
    return {METHODS[study.method]: study for study in reading.alike(SPG, DSPG)}


def _distributions(reading: Reading) -> list[Panel]:
    masses = {name: wealth_masses(study.table("distribution")) for name, study in _both_methods(reading).items()}
    levels, gaps = [], []
    for name, rows in masses.items():
        pairs = statistics.paired(rows, masses["DSPG"], ["wealth"], "below")
        pairs = pairs[pairs["wealth"].isin(lived(masses["DSPG"])["wealth"])]
        levels.append(curve(pairs, "wealth", "mass", name))
        if name != "DSPG":
            gaps.append(curve(pairs.assign(gap=pairs["below"] - pairs["reference"]), "wealth", "gap", name))
    return [
        Panel("Mean distribution", "Wealth", "Share of households on a node", pd.concat(levels)),
        Panel("Gap from DSPG", "Wealth", "Gap in the cumulative share", pd.concat(gaps), level=0),
    ]


def _distance(study: Study, reference: Study) -> pd.Series:
    return distribution_gap(*(wealth_masses(one.table("distribution")) for one in (study, reference)))


def _relative_roughness(study: Study, reference: Study) -> pd.Series:
    def roughness(one: Study) -> pd.Series:
        # The mass at the borrowing limit is a true spike.
        masses = wealth_masses(one.table("distribution"))
        return by_seed(masses, lambda own: float(np.abs(np.diff(own["mass"].iloc[1:], n=2)).sum()))

    return roughness(study) / roughness(reference).mean()


def _consumption_paths(reading: Reading) -> list[Panel]:
    studies = _both_methods(reading)
    pairs = [compared_paths(studies, "C", stretch * SHOWN_PERIODS) for stretch in range(3)]
    paths = [replace(path, title=f"Stretch {place + 1}") for place, (path, _) in enumerate(pairs)]
    return paths + [gap for _, gap in pairs]


EXHIBITS = (
    Exhibit(
        "dspg",
        "Figure 2",
        "The steady state of the open Huggett economy",
        "No aggregate risk and no random numbers, so there are no bands. Nodes lie further apart at high wealth.",
        figure=_steady_state,
        claims=(
            Claim(
                f"Steady consumption rises with wealth: {MOVEMENT}",
                of(DSPG, _steady_rising),
                THROUGHOUT,
                kind="identity",
            ),
            Claim(
                "Households hold the bond supply: mean wealth",
                of(DSPG, _steady_wealth),
                within_percent(5, 0.1),
                5,
                kind="identity",
            ),
        ),
    ),
    Exhibit(
        "dspg",
        "Figure 3",
        "DSPG's solution of the open Huggett economy",
        "The policy is at median z. The distribution is the mean over a long simulation.",
        figure=_solution,
        claims=(
            Claim(
                f"Consumption rises with wealth: {MOVEMENT}",
                of(DSPG, partial(statistics.rising_share, choice="c")),
                THROUGHOUT,
                kind="identity",
            ),
            Claim(
                "The policy closely matches the steady state's: households' mean gap in consumption, %",
                of(DSPG, _policy_from_steady),
                NEGLIGIBLE,
                why="The gap includes training error as well as the effect of aggregate risk.",
            ),
            Claim(
                "The distribution closely matches the steady state's: largest gap in the cumulative share",
                of(DSPG, _distribution_from_steady),
                ALIKE,
                why="With beta (1 + r) near one, small differences in saving add up to large ones in wealth.",
            ),
            Claim("The interest rate moves against z: correlation", summary(DSPG, "corr_r_z"), OPPOSED),
            Claim(
                "The clearing residual stays below the paper's bound: its largest value",
                summary(DSPG, "clearing_error_max"),
                below(1e-10),
                1e-10,
                kind="identity",
            ),
        ),
    ),
    dspg_training.TRAJECTORIES,
    dspg_training.RANDOM_START,
    dspg_rates.RATES_BY_STATE,
    Exhibit(
        "dspg",
        "Figure 5",
        "Mean wealth distributions of DSPG and SPG",
        "Means over one long simulation with the same shocks.",
        figure=_distributions,
        claims=(
            Claim(
                "DSPG's and SPG's distributions are nearly indistinguishable: largest gap in the cumulative share",
                between(DSPG, SPG, _distance),
                ALIKE,
                why="With beta (1 + r) near one, small differences in saving add up to large ones in wealth.",
            ),
            Claim(
                "DSPG's distribution is noticeably smoother than SPG's: ratio of summed absolute second differences",
                between(DSPG, SPG, _relative_roughness),
                at_most(0.9),
                why="Most roughness comes from placing savings on the grid, which the two methods share.",
            ),
        ),
        columns=2,
    ),
    Exhibit(
        "dspg",
        "Figure 6",
        "Aggregate consumption under DSPG and SPG",
        "Three stretches of one simulation stand for the paper's three shock paths.",
        figure=_consumption_paths,
        claims=(
            Claim(
                "DSPG's and SPG's paths of consumption agree closely: mean gap in C, %",
                between(DSPG, SPG, partial(statistics.path_gap, column="C")),
                NEGLIGIBLE,
                why="With bonds in fixed supply, C is z + r B, so the gap is that in the interest rate.",
            ),
            Claim(
                "DSPG's mean clearing residual is below the paper's bound: its mean size",
                summary(DSPG, "clearing_error"),
                below(1e-11),
                1e-11,
                kind="identity",
            ),
            Claim(
                "SPG's clearing residual is far above DSPG's: its mean size",
                summary(SPG, "clearing_error"),
                within_factor(1e-5, 10),
                1e-5,
                "The residual is the bend of demand between two nodes of the price grid, whose size is not given.",
            ),
        ),
    ),
)

"""Yang, Wang, Schaab and Moll, sections 3.4 and 4.1: the Huggett economy."""

import math

import pandas as pd

from srl_pipeline.report import statistics
from srl_pipeline.report.claims import at_least, within_factor
from srl_pipeline.report.exhibits import Exhibits
from srl_pipeline.report.panels import curve, path_panel, policy_panel, residual_panel, thinned
from srl_pipeline.report.papers import common
from srl_pipeline.report.papers.common import MOVEMENT, NEGLIGIBLE, THROUGHOUT, between, of, summary
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import CELL, by_seed, lived, movement_share, paired, policy_gap
from srlcore.plots.panel import Panel, Quote

CLEARING_GAP = 1.4e-5
LAGS = {-2: "last price low", 0: "last price usual", 2: "last price high"}

EXHIBITS = Exhibits("srl")


def _demand_panel(study: Study) -> Panel:
    rows = study.table("demand")
    curves = curve(rows, "q", "excess_demand", rows["z"].map("z = {:.3f}".format))
    return Panel("Bond demand", "Bond price q", "Demand less supply", curves, level=0)


@EXHIBITS.figure("Figure 1", "Aggregate bond demand in the Huggett economy")
def figure_1(reading: Reading) -> list[Panel]:
    """Demand at the steady state's distribution, in several states of z. The market clears where a line crosses zero.
    Since z and q move almost together, training says little about demand far from the crossing.
    """
    return [_demand_panel(reading.study("huggett"))]


def _falling_demand(study: Study) -> pd.Series:
    """Steps count between the prices that the simulation visits, since the paper's claim is about those."""
    rows, visited = study.table("demand"), study.table("simulation")["q"]
    rows = rows[rows["q"].between(visited.min(), visited.max())]
    return by_seed(rows, lambda own: movement_share(-own.groupby("z")["excess_demand"].diff().dropna()))


figure_1.claim(
    f"Bond demand falls as the price rises: among the prices visited, {MOVEMENT}",
    of("huggett", _falling_demand),
    THROUGHOUT,
    gist=("demand falls", "falling share {}"),
)


@EXHIBITS.figure("Figure 3", "The Huggett economy: policy and simulation")
def figure_3(reading: Reading) -> list[Panel]:
    """The policy is at median z, over the wealth of 99.9% of households. Every seed meets the same shocks."""
    study = reading.study("huggett")
    paths = [path_panel(study, column) for column in ("z", "C", "q")]
    residual = residual_panel(study, Quote(CLEARING_GAP, label="paper's mean, 1.4e-5"))
    return [policy_panel(study), *paths, _demand_panel(study), residual]


common.claim_consumption_shape(figure_3, "huggett", "Huggett")
figure_3.claim(
    "Aggregate consumption equals income: correlation with z",
    summary("huggett", "corr_C_z"),
    at_least(0.999),
)
figure_3.claim(
    "Huggett's bond market clears about as closely as the paper says: mean gap",
    summary("huggett", "clearing_error"),
    within_factor(CLEARING_GAP, 2),
    witness=None,
    gist=("residual 1.4e-5", "{}"),
)


@EXHIBITS.figure("Figure 4", "Partial equilibrium: SPG against value function iteration")
def figure_4(reading: Reading) -> list[Panel]:
    """The lowest and highest incomes, with r one standard deviation below and above its median."""
    spg, vfi = (study.table("policy") for study in reading.alike("huggett_pe", "huggett_pe_vfi"))
    pairs = thinned(lived(paired(spg, vfi, ["shock", "sds", *CELL], "c")))
    pairs = pairs[(pairs["shock"] == "r") & pairs["income"].isin([pairs["income"].min(), pairs["income"].max()])]
    panels, gaps = [], []
    for letter, ((income, rate, _), rows) in zip("abcd", pairs.groupby(["income", "level", "sds"]), strict=False):
        title = f"Income {income:.3g}, r = {rate:.3f}"
        exact = curve(rows.drop_duplicates("wealth"), "wealth", "reference", "VFI")
        panels.append(Panel(title, "Wealth", "Consumption c", pd.concat([exact, curve(rows, "wealth", "c", "SPG")])))
        gaps.append(curve(rows, "wealth", "gap", f"panel ({letter})"))
    return [*panels, Panel("SPG's gap from VFI", "Wealth", "Gap in c (%)", pd.concat(gaps), level=0)]


figure_4.claim(
    "SPG is almost indistinguishable from VFI in partial equilibrium: households' mean gap in c, %",
    between("huggett_pe", "huggett_pe_vfi", policy_gap),
    NEGLIGIBLE,
    witness=None,
    gist=("matches VFI", "{}% gap"),
)


@EXHIBITS.figure("Figure 5", "Consumption when households also see last period's price")
def figure_5(reading: Reading) -> list[Panel]:
    """At median z and the price that is usual there. A low or high last price is two standard deviations from the mean
    of those that come before such periods. The lower row shows the change from that mean.
    """
    lagged, plain = reading.alike("huggett_lagged", "huggett")
    rows, without = thinned(lived(lagged.table("lag"))), plain.table("lag")
    gaps, incomes = statistics.lag_gaps(lagged), rows["income"].unique()
    levels, changes = [], []
    for income in dict.fromkeys(incomes[[0, len(incomes) // 2, -1]]):
        own, base, gap = (
            table[(table["income"] == income) & table["wealth"].isin(rows["wealth"])] for table in (rows, without, gaps)
        )
        curves = [curve(base, "wealth", "c", "no lag"), curve(own, "wealth", "c", own["lag_sds"].map(LAGS))]
        means = pd.concat(curves).assign(low=math.nan, high=math.nan)  # the lower row has the bands
        levels.append(Panel(f"Income {income:.3g}", "Wealth", "Consumption c", means))
        change = curve(gap, "wealth", "gap", gap["lag_sds"].map(LAGS))
        changes.append(Panel(f"Its effect at {income:.3g}", "Wealth", "Change in c (%)", change, level=0))
    return levels + changes


figure_5.claim(
    "Consumption is almost insensitive to the last price: households' mean change at a low or high one, %",
    of("huggett_lagged", statistics.lag_effect),
    NEGLIGIBLE,
    gist=("lag irrelevant", "{}% effect"),
)
figure_5.claim(
    "Seeing the last price barely changes the solution: households' mean gap in consumption from SPG, %",
    between("huggett_lagged", "huggett", policy_gap),
    NEGLIGIBLE,
)


figure_6 = common.add_sample_size_figure(EXHIBITS, "Figure 6", "huggett", "Huggett")
figure_6.claim(
    "Fewer trajectories do not move the policy: households' mean gap between the fewest and the most, %",
    lambda reading: policy_gap(*statistics.extremes(reading.sweep("huggett"))),
    NEGLIGIBLE,
    witness=None,
)

"""Hill, Bardoscia and Turrell: the four experiments of section 3."""

import math
from collections.abc import Iterator

import pandas as pd

from srl_pipeline.report.claims import Measure, above, at_least, at_most, never, within_factor, within_percent
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import curve, lines_by, training_curve
from srl_pipeline.report.papers.common import of, summary
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed, mean_gap, paired
from srlcore.plots.panel import Panel, Quote

# Table 1: each agent's utility gain over the analytic approximation, on all histories and on the unusual ones.
AGENTS = {
    "observing_prioritised": ("Sees the wage, prioritised replay", 0.97, 1.21),
    "observing": ("Sees the wage", 0.54, 0.29),
    "observing_prioritised_few": ("Sees the wage, prioritised replay, 100 histories", 0.27, 0.17),
    "blind_prioritised": ("Does not see the wage, prioritised replay", -0.39, -1.43),
    "approximation_without_savings": ("The approximation, ignoring past savings", math.nan, math.nan),
    "optimum": ("The optimal rule, by dynamic programming", math.nan, math.nan),
    "foresight": ("Perfect foresight", math.nan, math.nan),
}
OUTBREAK = 2
DISCOUNTED_TWICE = never(
    "The paper's Table 1 rests on equations that discount twice, so a correct solution cannot be compared with it."
)
UNDEFINED_CURVATURE = never("The paper does not define its curvature, and its hours rest on that double discounting.")
UNSTATED = "The paper leaves out depreciation and the horizon, and says that its conclusions depend on the calibration."

EXHIBITS = Exhibits("value-gradients")


@EXHIBITS.figure("Section 3.1", "Saving ahead of a known wage cut")
def section_3_1(reading: Reading) -> list[Panel]:
    """The error is over five disutilities of work theta. The paper does not say how many steps of Adam an epoch has,
    and the error turns on that: fewer steps leave a larger one.
    """
    study = reading.study("precautionary_saving")
    rows = study.table("paths").query("theta == 1")

    def against_analytic(column: str) -> Panel:
        curves = [curve(rows, "t", f"analytic_{column}", "analytic"), curve(rows, "t", column, "learnt")]
        return Panel(f"{column.capitalize()}, theta = 1", "Period", column.capitalize(), pd.concat(curves))

    errors = training_curve(study, "consumption_error")
    quotes = (Quote(0.01, label="paper"),)
    training = Panel("Training", "Epoch", "Mean relative error of c", errors, log="y", quotes=quotes)
    return [against_analytic("consumption"), against_analytic("savings"), training]


section_3_1.claim(
    "Consumption follows the analytic path as closely as in the paper: mean relative error",
    summary("precautionary_saving", "consumption_error"),
    at_most(0.01),
    published=0.01,
)


@EXHIBITS.table("Table 1", "Utility under wage shocks, above that of the analytic approximation")
def table_1(reading: Reading) -> Iterator[Row]:
    """On test histories that training never saw. Unusual ones lie more than 20% from the mean path on average."""
    table = reading.study("wage_shocks").table("utilities")
    for agent, (name, *published) in AGENTS.items():
        row: Row = {"Agent": name}
        for histories, gain in zip(("all", "unusual"), published, strict=True):
            own = table[(table["agent"] == agent) & (table["histories"] == histories)]
            row |= {f"Gain, {histories}, paper": gain, f"Gain, {histories}": estimate(own["gain"])}
        yield row


def _difference(study: str, key: str, other: str) -> Measure:
    return of(study, lambda own: own.values(key) - own.values(other))


for agent, (name, gain, _) in AGENTS.items():
    if math.isfinite(gain):
        table_1.claim(
            f"{name}: gain",
            summary("wage_shocks", f"gain_{agent}"),
            within_percent(gain, 50),
            obstacle=DISCOUNTED_TWICE,
        )
table_1.claim(
    "The agent that sees the wage does better than the one that does not: difference in gains",
    _difference("wage_shocks", "gain_observing_prioritised", "gain_blind_prioritised"),
    at_least(0.05),
    obstacle=DISCOUNTED_TWICE,
)
table_1.claim(
    "Prioritised replay adds this much on unusual histories",
    _difference("wage_shocks", "gain_observing_prioritised_unusual", "gain_observing_unusual"),
    within_percent(0.92, 50),
    obstacle=DISCOUNTED_TWICE,
)
table_1.claim(
    "1,000 training histories add this much over 100",
    _difference("wage_shocks", "gain_observing_prioritised", "gain_observing_prioritised_few"),
    within_percent(0.70, 50),
    obstacle=DISCOUNTED_TWICE,
)


@EXHIBITS.figure("Figure 1", "The course of the epidemic", columns=2)
def figure_1(reading: Reading) -> list[Panel]:
    """With a risk of death that rises with age, and with that of the mean age for everyone."""
    return [
        Panel(f"{case.capitalize()} ages", "Period", "Percent of households", curve(own, "t", "percent", own["state"]))
        for case, own in reading.study("epidemic").table("health").groupby("case")
    ]


figure_1.claim(
    "More are infected when ages are homogeneous: difference in percentage points",
    _difference("epidemic", "ever_infected_homogeneous", "ever_infected_heterogeneous"),
    at_least(1),
)
figure_1.claim(
    "Fewer die when ages are homogeneous: difference in percentage points",
    _difference("epidemic", "deceased_homogeneous", "deceased_heterogeneous"),
    at_most(-1),
)


def _by_good(rows: pd.DataFrame, series: str) -> list[Panel]:
    return [
        Panel(f"The {good} good", "Period", "Consumption of the living", curve(own, "t", "consumption", own[series]))
        for good, own in rows.groupby("good")
    ]


def _by_age(study: Study, table: str) -> pd.DataFrame:
    return study.table(table).query("case == 'heterogeneous' and age_group != 'all'")


@EXHIBITS.figure("Figure 2", "Consumption by age in the epidemic", columns=2)
def figure_2(reading: Reading) -> list[Panel]:
    """A fall is from the first period to the peak of infections, as a share."""
    return _by_good(_by_age(reading.study("epidemic"), "consumption"), "age_group")


figure_2.claim(
    "The old cut the social good more than the young do: difference in falls",
    _difference("epidemic", "social_fall_old_heterogeneous", "social_fall_young_heterogeneous"),
    at_least(0.01),
)
figure_2.claim(
    "The old cut the social good more than the remote one: difference in falls",
    _difference("epidemic", "social_fall_old_heterogeneous", "remote_fall_old_heterogeneous"),
    at_least(0.01),
)


@EXHIBITS.figure("Figure 3", "Savings by age in the epidemic")
def figure_3(reading: Reading) -> list[Panel]:
    """A salary is that of an economy with no epidemic and no saving. Under the refined recipe, households spend
    everything in the last period by construction.
    """
    rows = _by_age(reading.study("epidemic"), "savings")
    curves = curve(rows, "t", "deviation", rows["age_group"])
    return [Panel("Savings of the living, less their mean", "Period", "In salaries of one period", curves, level=0)]


def _early_saving_of_young(study: Study) -> pd.Series:
    """At the end of the last period before the outbreak."""
    rows = _by_age(study, "savings")
    savings = rows[rows["t"] == OUTBREAK - 1].pivot(index="seed", columns="age_group", values="deviation")
    return savings["under 40"] - savings["over 70"]


def _last_savings(study: Study) -> pd.Series:
    return by_seed(_by_age(study, "savings"), lambda own: own["savings"][own["t"] == own["t"].max()].abs().max())


figure_3.claim(
    "The young save ahead of the epidemic and the old do the converse: their gap on its eve, in salaries",
    of("epidemic", _early_saving_of_young),
    at_least(0.1),
)
figure_3.claim(
    "No age group ends with assets or debts: the largest, in salaries",
    of("epidemic", _last_savings),
    at_most(0.25),
)


def _totals(study: Study) -> pd.DataFrame:
    return study.table("consumption").query("age_group == 'all'")


@EXHIBITS.figure("Figure 4", "Total consumption with and without differences in age", columns=2)
def figure_4(reading: Reading) -> list[Panel]:
    """Without differences in age, everyone has the death rate of the mean age."""
    return _by_good(_totals(reading.study("epidemic")), "case")


def _effect_of_age(study: Study) -> pd.Series:
    by_age, alike = (own.dropna(subset=["consumption"]) for _, own in _totals(study).groupby("case"))
    return mean_gap(paired(by_age, alike, ["good", "t"], "consumption"))


figure_4.claim(
    "Differences in age change aggregates substantially: mean gap in consumption, %",
    of("epidemic", _effect_of_age),
    above(2),
)


@EXHIBITS.figure("Figure 5", "Hours worked under technology shocks in two sectors", columns=4)
def figure_5(reading: Reading) -> list[Panel]:
    """Four test histories of the first seed. The lower row has a line for each household of sector 0, whose disutility
    of work rises from top to bottom. The claims use all test histories and seeds.
    """
    study, panels = reading.study("sector_shocks"), []
    technology, hours = study.first_seed("technology"), study.first_seed("hours")
    for history, own in technology.groupby("history"):
        shocks = curve(own, "t", "productivity", own["sector"].map("sector {}".format))
        panels.append(Panel(f"History {history + 1}", "Period", "Productivity", shocks))
    for history, own in hours.groupby("history"):
        agents = own["agent"].map({"observing": "sees prices", "blind": "does not"})
        panels.append(Panel(f"History {history + 1}", "Period", "Hours", lines_by("theta", own, "t", "hours", agents)))
    return panels


figure_5.claim(
    "Hours are smoother when households see prices: ratio of mean curvatures",
    summary("sector_shocks", "curvature_ratio"),
    at_most(1 / 1.2),
    published=0.27 / 0.44,
)
for text, agent, curvature in (("see prices", "observing", 0.27), ("do not", "blind", 0.44)):
    figure_5.claim(
        f"Mean curvature of hours when households {text}",
        summary("sector_shocks", f"curvature_{agent}"),
        within_factor(curvature, 1.5),
        obstacle=UNDEFINED_CURVATURE,
    )

"""Hill, Bardoscia and Turrell: the four experiments of section 3."""

import math
from collections.abc import Iterator

import pandas as pd

from srl_pipeline.report.claims import Measure, Witness, above, at_least, at_most, never, within_factor
from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import curve, lines_by, training_curve
from srl_pipeline.report.papers.common import of, summary
from srl_pipeline.report.results import Reading, Study, UnavailableError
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
DISCOUNTING = {"sector_shocks": "Ours", "sector_shocks_twice": "Ours, discounting twice"}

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
    "Consumption follows the analytic path to about 1%: mean relative error",
    summary("precautionary_saving", "consumption_error"),
    at_most(2 * 0.01),
    published=0.01,
    witness=None,
    gist=("error 0.01", "{}"),
)


@EXHIBITS.table("Table 1", "Utility under wage shocks, above that of the analytic approximation")
def table_1(reading: Reading) -> Iterator[Row]:
    """On test histories that training never saw. Unusual ones lie more than 20% from the mean path on average. The
    paper's households choose by equations 6 and 7, which discount once. Its equations 4 and 5 discount twice.
    """
    table = reading.study("wage_shocks").table("utilities")
    twice = reading.study("wage_shocks_twice").table("utilities") if reading.has("wage_shocks_twice") else None
    for agent, (name, *published) in AGENTS.items():
        row: Row = {"Agent": name}
        for histories, gain in zip(("all", "unusual"), published, strict=True):
            row |= {f"Gain, {histories}, paper": gain, f"Gain, {histories}": estimate(_gains(table, agent, histories))}
        yield row if twice is None else row | {"Gain, all, discounting twice": estimate(_gains(twice, agent))}


def _gains(table: pd.DataFrame, agent: str, histories: str = "all", column: str = "gain") -> pd.Series:
    if column not in table:
        raise UnavailableError("These runs were stored without the range of each gain.")
    return table[(table["agent"] == agent) & (table["histories"] == histories)].set_index("seed")[column]


def _beyond_range(study: Study, agent: str | None = None) -> pd.Series:
    """The furthest that a printed gain lies outside our range for its agent, or above that for this `agent`."""
    table, distances = study.table("utilities"), []
    for name, (_, gain, _) in AGENTS.items():
        if math.isfinite(gain):
            distances.append(gain - _gains(table, agent or name, column="gain_high"))
            distances += [] if agent else [_gains(table, name, column="gain_low") - gain]
    return pd.concat(distances, axis=1).max(axis=1)


def _difference(study: str, key: str, other: str) -> Measure:
    return of(study, lambda own: own.values(key) - own.values(other))


def _claim_gain(text: str, better: str, worse: str, published: float, histories: str = "") -> None:
    measure = _difference("wage_shocks", f"gain_{better}{histories}", f"gain_{worse}{histories}")
    table_1.claim(f"{text}: difference in gains", measure, at_least(0.05), published=published, witness=None)


table_1.claim(
    "The four gains are the paper's: the furthest that one lies outside our 99% range for test sets of its size",
    of("wage_shocks", _beyond_range),
    at_most(0),
    witness=Witness("The optimal rule", of("wage_shocks", _beyond_range, agent="optimum")),
    gist=("gain 0.97", "{} short"),
)
BEST = "observing_prioritised"
_claim_gain("The agent that sees the wage does better", BEST, "blind_prioritised", 1.36)
_claim_gain("Prioritised replay helps on unusual histories", BEST, "observing", 0.92, "_unusual")
_claim_gain("1,000 training histories do better than 100", BEST, "observing_prioritised_few", 0.70)


@EXHIBITS.figure("Figure 1", "The course of the epidemic", columns=2)
def figure_1(reading: Reading) -> list[Panel]:
    """With a risk of death that rises with age, and with "the same mean death rate" for everyone. The table also has a
    looser reading of those words, the rate of the mean age.
    """
    return [
        Panel(f"{case.capitalize()} ages", "Period", "Percent of households", curve(own, "t", "percent", own["state"]))
        for case, own in reading.study("epidemic").table("health").groupby("case")
    ]


@figure_1.add_table
def _outcomes(reading: Reading) -> Iterator[Row]:
    cases = [("Rises with age", "epidemic", "heterogeneous"), ("The mean rate", "epidemic", "homogeneous")]
    cases += [("That of the mean age", "epidemic_mean_age", "homogeneous")] * reading.has("epidemic_mean_age")
    for words, name, case in cases:
        infected, dead = (
            estimate(reading.study(name).values(f"{key}_{case}")) for key in ("ever_infected", "deceased")
        )
        yield {"Death rate": words, "Ever infected (%)": infected, "Dead (%)": dead}


figure_1.claim(
    "More are infected when ages are homogeneous: difference in percentage points",
    _difference("epidemic", "ever_infected_homogeneous", "ever_infected_heterogeneous"),
    at_least(1),
    witness=None,  # the refined recipe shares our reading of the death rates
    gist=("more infected", "{} points"),
)
figure_1.claim(
    "Fewer die when ages are homogeneous: difference in percentage points",
    _difference("epidemic", "deceased_homogeneous", "deceased_heterogeneous"),
    at_most(-1),
    witness=None,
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
    gist=("old cut more", "by {}"),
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
    gist=("young save", "{} salaries"),
)
figure_3.claim(
    "No age group ends with assets or debts: the largest, in salaries",
    of("epidemic", _last_savings),
    at_most(0.25),
    witness=None,
)


def _totals(study: Study) -> pd.DataFrame:
    return study.table("consumption").query("age_group == 'all'")


@EXHIBITS.figure("Figure 4", "Total consumption with and without differences in age", columns=2)
def figure_4(reading: Reading) -> list[Panel]:
    """Without differences in age, everyone has the mean death rate."""
    return _by_good(_totals(reading.study("epidemic")), "case")


def _effect_of_age(study: Study) -> pd.Series:
    by_age, alike = (own.dropna(subset=["consumption"]) for _, own in _totals(study).groupby("case"))
    return mean_gap(paired(by_age, alike, ["good", "t"], "consumption"))


figure_4.claim(
    "Differences in age change aggregates substantially: mean gap in consumption, %",
    of("epidemic", _effect_of_age),
    above(2),
    gist=("age matters", "{}% gap"),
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
    gist=("curvature ratio 0.61", "{}"),
)
figure_5.claim(
    "The curvatures are the paper's: that of hours when households see prices",
    summary("sector_shocks", "curvature_observing"),
    within_factor(0.27, 1.5),
    obstacle=never("The paper gives no formula for its curvature."),
)


@figure_5.add_table
def _curvatures(reading: Reading) -> Iterator[Row]:
    yield {"Households": "The paper's", "See prices": 0.27, "Do not": 0.44}
    for name in reading.present(*DISCOUNTING):
        seeing, blind = (estimate(reading.study(name).values(f"curvature_{key}")) for key in ("observing", "blind"))
        yield {"Households": DISCOUNTING[name], "See prices": seeing, "Do not": blind}

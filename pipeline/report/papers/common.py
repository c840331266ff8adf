"""Claims and figures that the papers make for more than one economy."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pipeline.report import statistics
from pipeline.report.claims import Claim, Measure, at_least, at_most
from pipeline.report.exhibits import Exhibit, Panel, curve
from pipeline.report.panels import by_income, thinned
from pipeline.report.results import Study

# What "indistinguishable" or "negligible" means for a gap in percent, and "tight" for a band's half-width.
NEGLIGIBLE, TIGHT = at_most(0.5), at_most(1)
THROUGHOUT = at_least(0.95)  # of the share of a curve's movement that goes the claimed way
TOGETHER, OPPOSED = at_least(0.5), at_most(-0.5)  # of a correlation
CLEARLY_MORE = at_least(1.2)  # of a ratio
MOVEMENT = "share of its movement that does"
TABLE_NOISE = "Each entry of the table learns by itself, so the noise of training shows in the curve."
FEW_SEEDS = "A spread between so few seeds is itself a noisy estimate."


def summary(study: str, key: str, scale: float = 1.0) -> Measure:
    return lambda reading: scale * reading.study(study).values(key)


def of(study: str, statistic: Callable[[Study], pd.Series | float]) -> Measure:
    return lambda reading: statistic(reading.study(study))


def between(study: str, reference: str, statistic: Callable[[Study, Study], pd.Series]) -> Measure:
    return lambda reading: statistic(*reading.alike(study, reference))


def consumption_shape(study: str, economy: str, why_not_concave: str = TABLE_NOISE) -> tuple[Claim, ...]:
    rising, dent = partial(statistics.rising_share, choice="c"), partial(statistics.dent, choice="c")
    return (
        Claim(f"{economy} consumption rises with wealth: {MOVEMENT}", of(study, rising), THROUGHOUT, why=TABLE_NOISE),
        Claim(
            f"{economy} consumption is concave in wealth: deepest dent, % of consumption",
            of(study, dent),
            NEGLIGIBLE,
            why=why_not_concave,
        ),
    )


def tight_bands(study: str, economy: str) -> Claim:
    text = f"{economy} bands are tight: households' mean half-width for ten runs, % of consumption"
    return Claim(text, of(study, statistics.mean_band_width), TIGHT, why="The paper has more trajectories.")


def sample_size_exhibit(item: str, study: str, economy: str, *more_claims: Claim) -> Exhibit:
    claims = (
        tight_bands(study, economy),
        Claim(
            f"{economy} bands narrow with more trajectories: mean width with the fewest over that with the most",
            lambda reading: _narrowing(reading.sweep(study)),
            CLEARLY_MORE,
            why=FEW_SEEDS,
        ),
        Claim(
            f"{economy} bands are wider at high wealth: with the fewest trajectories, richest 1% over poorer half",
            lambda reading: _tail_widening(reading.sweep(study)),
            CLEARLY_MORE,
        ),
        *more_claims,
    )
    return Exhibit(
        "srl",
        item,
        f"Policies and the number of trajectories in the {economy} economy",
        "Consumption at median productivity, with markets cleared at the steady state's distribution. The paper's "
        "bands are thinner than its lines, so the middle panels show each run's gap from the mean of the runs with "
        "as many trajectories, at the middle income and on one scale.",
        figure=lambda reading: _sample_size_panels(reading.sweep(study)),
        claims=claims,
    )


def _sample_size_panels(sweep: Study) -> list[Panel]:
    cells = {count: sweep.at(count) for count in reversed(sweep.trajectory_counts)}
    most = next(iter(cells))
    single = thinned(cells[most].first_seed("policy").query("sds == 0"))
    policy = Panel(f"One run, {most} trajectories", "Wealth", "Consumption c", by_income(single, "c"))
    if sweep.seeds < 2:
        return [policy]
    names = {count: f"{count} trajectories" for count in cells}
    gaps = {count: _gaps_of_runs(cell, names[count]) for count, cell in cells.items()}
    reach = 1.05 * max(rows["y"].abs().max() for rows in gaps.values()) or 1.0
    runs = [
        Panel(f"Each run, {names[count]}", "Wealth", "Gap in c (%)", rows, level=0, y_limits=(-reach, reach))
        for count, rows in gaps.items()
    ]
    widths = pd.concat(curve(_width_by_wealth(cell), "wealth", "percent", names[n]) for n, cell in cells.items())
    return [policy, *runs, Panel("The 95% band of ten such runs", "Wealth", "Half-width (% of c)", widths, log="y")]


def _gaps_of_runs(study: Study, series: str) -> pd.DataFrame:
    rows = thinned(statistics.median_policy(study))
    incomes = rows["income"].unique()
    rows = rows[rows["income"] == incomes[len(incomes) // 2]]
    rows = rows.assign(gap=100 * (rows["c"] / rows.groupby("wealth")["c"].transform("mean") - 1))
    return pd.concat(curve(own, "wealth", "gap", series).assign(line=seed) for seed, own in rows.groupby("seed"))


def _width_by_wealth(study: Study) -> pd.DataFrame:
    return thinned(statistics.band_widths(study).groupby("wealth")["percent"].mean().reset_index())


def _narrowing(sweep: Study) -> float:
    fewest, most = map(statistics.mean_band_width, statistics.extremes(sweep))
    return float(np.divide(fewest, most))


def _tail_widening(sweep: Study) -> float:
    cells = statistics.band_widths(sweep.at(sweep.trajectory_counts[0]))
    rich = cells["wealth"] >= statistics.wealth_quantile(cells, 0.99)
    poor = cells["wealth"] <= statistics.wealth_quantile(cells, 0.5)
    return float(np.divide(cells["half_width"][rich].mean(), cells["half_width"][poor].mean()))

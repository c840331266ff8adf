"""Claims and figures that the papers make for more than one economy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from srl_pipeline.report import statistics
from srl_pipeline.report.claims import Measure, at_least, at_most
from srl_pipeline.report.exhibits import Exhibit, Exhibits
from srl_pipeline.report.panels import by_income, counted, curve, lines_by, thinned
from srl_pipeline.report.results import Reading, Study
from srlcore.plots.panel import Panel

# What "indistinguishable" or "negligible" means for a gap in percent, and "tight" for a band's half-width.
NEGLIGIBLE, TIGHT = at_most(0.5), at_most(1)
THROUGHOUT = at_least(0.95)  # of the share of a curve's movement that goes the claimed way
TOGETHER, OPPOSED = at_least(0.5), at_most(-0.5)  # of a correlation
CLEARLY_MORE = at_least(1.2)  # of a ratio
MOVEMENT = "share of its movement that does"


def summary(study: str, key: str, scale: float = 1.0) -> Measure:
    return lambda reading: scale * reading.study(study).values(key)


def of(study: str, statistic: Callable[..., pd.Series | float], **options: Any) -> Measure:
    return lambda reading: statistic(reading.study(study), **options)


def between(study: str, reference: str, statistic: Callable[..., pd.Series], **options: Any) -> Measure:
    return lambda reading: statistic(*reading.alike(study, reference), **options)


def worst(*measures: Measure) -> Measure:
    """A table is one claim, so it is judged by the one of its numbers whose mean is largest."""
    return lambda reading: max((measure(reading) for measure in measures), key=lambda found: float(np.mean(found)))


def claim_consumption_shape(exhibit: Exhibit, study: str, economy: str) -> None:
    for text, statistic, rule in (
        (f"rises with wealth: {MOVEMENT}", statistics.rising_share, THROUGHOUT),
        ("is concave in wealth: households' mean dent, % of consumption", statistics.dent, NEGLIGIBLE),
    ):
        exhibit.claim(f"{economy} consumption {text}", of(study, statistic, choice="c"), rule)


def claim_tight_bands(exhibit: Exhibit, study: str, economy: str) -> None:
    text = f"{economy} bands are tight: households' mean half-width for ten runs, % of consumption"
    exhibit.claim(text, of(study, statistics.mean_band_width), TIGHT, witness=None)


def add_sample_size_figure(exhibits: Exhibits, item: str, study: str, economy: str) -> Exhibit:
    exhibit = exhibits.add(
        item,
        f"Policies and the number of trajectories in the {economy} economy",
        "Consumption at median productivity, over the wealth of 99.9% of households. Bands can be thinner than lines, "
        "so the middle panels show each run's gap from the best solution at hand, at the middle income and on one "
        "scale, which cuts off the widest. The last has the whole grid, with 99.9% of households left of the line.",
        figure=partial(_sample_size_panels, name=study),
    )
    claim_tight_bands(exhibit, study, economy)
    exhibit.claim(
        f"{economy} bands narrow with more trajectories: mean width with the fewest over that with the most",
        lambda reading: _narrowing(reading.sweep(study)),
        CLEARLY_MORE,
        witness=None,
        gist=("bands narrow", "{} times"),
    )
    exhibit.claim(
        f"{economy} bands are wider at high wealth: with the fewest trajectories, richest 1% over poorer half",
        lambda reading: _tail_widening(reading.sweep(study)),
        CLEARLY_MORE,
        witness=None,
    )
    return exhibit


def _sample_size_panels(reading: Reading, name: str) -> list[Panel]:
    best, sweep = reading.each_recipe(name)[-1], reading.sweep(name)
    cells = {counted(count): sweep.at(count) for count in reversed(sweep.trajectory_counts)}
    most, single = next(iter(cells)), next(iter(cells.values())).first_seed("policy").query("sds == 0")
    policy = Panel(f"One run, {most}", "Wealth", "Consumption c", by_income(thinned(statistics.lived(single)), "c"))
    if max(sweep.seed_counts) < 2:
        return [policy]
    gaps = {count: _gaps_of_runs(cell, best) for count, cell in cells.items()}
    reach = 1.5 * max(rows["y"].abs().quantile(0.9) for rows in gaps.values()) or 1.0
    label = f"Gap in c from the mean {best.recipe} run (%)"
    runs = [
        Panel(f"Each run, {count}", "Wealth", label, rows, level=0, y_limits=(-reach, reach))
        for count, rows in gaps.items()
    ]
    banded = {count: cell for count, cell in cells.items() if cell.seeds > 1}
    widths = pd.concat(curve(_width_by_wealth(cell), "wealth", "percent", count) for count, cell in banded.items())
    limit, top = single["wealth"].min(), statistics.wealth_quantile(single, statistics.LIVED_SHARE)
    widths = widths.assign(x=widths["x"] - limit).query("x > 0.1")
    labels = "The 95% band of ten such runs", "Wealth above the limit", "Half-width (% of c)"
    bands = Panel(*labels, widths, log="xy", position=top - limit)
    return [policy, *runs, bands]


def _gaps_of_runs(study: Study, best: Study) -> pd.DataFrame:
    rows = thinned(statistics.lived(statistics.median_policy(study)))
    reference = statistics.median_policy(best).assign(seed=-1)
    incomes = rows["income"].unique()
    rows = statistics.paired(rows[rows["income"] == incomes[len(incomes) // 2]], reference, statistics.CELL, "c")
    return lines_by("seed", rows, "wealth", "gap")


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

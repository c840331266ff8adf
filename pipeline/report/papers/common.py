"""Claims and figures that the papers make for more than one economy."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pipeline.report import statistics
from pipeline.report.claims import Claim, Measure, above, at_least, at_most
from pipeline.report.exhibits import Exhibit, Panel, curve
from pipeline.report.panels import by_income, thinned
from pipeline.report.results import Study

# What "indistinguishable" or "negligible" means for a gap in percent, and "tight" for a band's half-width.
NEGLIGIBLE, TIGHT = at_most(0.5), at_most(1)
EVERYWHERE = at_least(0.99)  # of a share of grid steps
STRONGLY = at_least(0.5)  # of a correlation
RARELY_VISITED = "Training seldom visits part of this range, and the policy's form does not impose the shape."
FEW_SEEDS = "With few seeds, the width of a band is itself a noisy estimate, and Student's factor is large."


def summary(study: str, key: str, scale: float = 1.0) -> Measure:
    return lambda reading: scale * reading.study(study).values(key)


def of(study: str, statistic: Callable[[Study], pd.Series | float]) -> Measure:
    return lambda reading: statistic(reading.study(study))


def between(study: str, reference: str, statistic: Callable[[Study, Study], pd.Series]) -> Measure:
    return lambda reading: statistic(*reading.alike(study, reference))


def consumption_shape(study: str, why_not_concave: str = RARELY_VISITED) -> tuple[Claim, ...]:
    rising, concave = partial(statistics.rising_share, choice="c"), partial(statistics.concave_share, choice="c")
    return (
        Claim("Consumption rises with wealth: share of grid steps", of(study, rising), EVERYWHERE, why=RARELY_VISITED),
        Claim(
            "Consumption is concave in wealth: share of falling slopes between fifths of the wealth range",
            of(study, concave),
            EVERYWHERE,
            why=why_not_concave,
        ),
    )


def sample_size_exhibit(item: str, study: str, economy: str, *more_claims: Claim) -> Exhibit:
    claims = (
        Claim(
            "Bands are tight: households' mean half-width, % of consumption",
            of(study, statistics.mean_band_width),
            TIGHT,
            why=FEW_SEEDS,
        ),
        Claim(
            "Bands narrow with more trajectories: mean width with the fewest over that with the most",
            lambda reading: _narrowing(reading.sweep(study)),
            above(1),
            why=FEW_SEEDS,
        ),
        Claim(
            "With the fewest trajectories, bands are wider at high wealth: richest 1% of households over poorer half",
            lambda reading: _tail_widening(reading.sweep(study)),
            above(1),
            why="The refined recipe scales each cell's step by how often it is visited, so rare cells learn as fast.",
        ),
        *more_claims,
    )
    return Exhibit(
        "srl",
        item,
        f"Policies and the number of trajectories in the {economy} economy",
        "Consumption at median productivity, with markets cleared at the steady state's distribution. The last panel "
        "shows the half-width of the bands, averaged over incomes, since they can be thinner than the lines.",
        figure=lambda reading: _sample_size_panels(reading.sweep(study)),
        claims=claims,
    )


def _sample_size_panels(sweep: Study) -> list[Panel]:
    cells = {count: sweep.at(count) for count in reversed(sweep.trajectory_counts)}
    rows = {count: thinned(statistics.median_policy(cell)) for count, cell in cells.items()}
    most = next(iter(rows))
    single = rows[most][rows[most]["seed"] == rows[most]["seed"].min()]
    panels = [Panel(f"One run, {most} trajectories", "Wealth", "Consumption c", by_income(single, "c"))]
    if sweep.seeds > 1 or len(cells) > 1:
        panels += [
            Panel(f"All seeds, {count} trajectories", "Wealth", "Consumption c", by_income(own, "c"))
            for count, own in rows.items()
        ]
    if sweep.seeds > 1:
        widths = pd.concat(
            curve(_width_by_wealth(cell), "wealth", "percent", f"{count} trajectories") for count, cell in cells.items()
        )
        panels.append(Panel("Width of the bands", "Wealth", "Half-width (% of c)", widths, log="y"))
    return panels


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

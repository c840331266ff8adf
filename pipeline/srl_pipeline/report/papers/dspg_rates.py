"""The DSPG paper's Table 1: the interest rate in each state of productivity."""

from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.claims import Claim, within, within_factor
from srl_pipeline.report.exhibits import Exhibit, curve
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import method_name
from srl_pipeline.report.papers.common import MOVEMENT, THROUGHOUT, of
from srl_pipeline.report.results import Reading, Study, UnavailableError
from srl_pipeline.report.statistics import by_seed, movement_share
from srlcore.plots.panel import Panel, Quote

DSPG, AUTHORS, SPG = "open_huggett_dspg", "open_huggett_dspg_authors", "open_huggett_spg"
LEVELS = (0.91, 0.96, 1.0, 1.05, 1.09)
PUBLISHED = {"mean": (0.0283, 0.0267, 0.0250, 0.0222, 0.0188), "sd": (0.0007, 0.0006, 0.0008, 0.0011, 0.0016)}
STATISTICS = {"mean": "Mean r", "sd": "SD of r"}
# The prefixes of the table by_shock. The paper's numbers come from the first grouping.
GROUPINGS = {"earlier_": "next period's z", "": "the same period's z"}
MEAN_SD = float(np.mean(PUBLISHED["sd"]))


def _rates(study: Study, statistic: str, grouping: str = "earlier_") -> pd.DataFrame:
    rows = study.table("by_shock")
    return rows[["seed"]].assign(z=rows["z"].round(2), r=rows[f"{grouping}{statistic}_r"])


def _mean_at(study: Study, z: float) -> pd.Series:
    if (rows := _rates(study, "mean").query("z == @z", local_dict={"z": z})).empty:
        raise UnavailableError(f"The simulation of {study.name} has no state with z = {z}.")
    return rows.set_index("seed")["r"]


def _solutions(reading: Reading) -> dict[str, Study]:
    studies = [study for name in reading.present(DSPG, AUTHORS) for study in reading.each_recipe(name)]
    studies += [reading.study(SPG)] if reading.results.find(SPG, reading.variant) else []
    return {method_name(study) + ", authors' weighting" * (study.name == AUTHORS): study for study in studies}


def _panels(reading: Reading) -> list[Panel]:
    solutions, panels = _solutions(reading), []
    is_papers = not any(study.departures() for study in solutions.values())
    for grouping, words in GROUPINGS.items():
        for statistic, name in STATISTICS.items():
            curves = pd.concat(curve(_rates(one, statistic, grouping), "z", "r", key) for key, one in solutions.items())
            printed = zip(PUBLISHED[statistic], LEVELS, strict=True) if is_papers else ()
            quotes = tuple(Quote(rate, z, "paper" * (z == LEVELS[-1])) for rate, z in printed)
            means = curves.assign(low=np.nan, high=np.nan)  # the table has the intervals
            panels.append(Panel(f"{name}, by {words}", "Productivity z", name, means, quotes=quotes))
    return panels


def _table(reading: Reading) -> pd.DataFrame:
    solutions, rows = _solutions(reading), []
    for statistic, name in STATISTICS.items():
        if not any(study.departures() for study in solutions.values()):
            printed = {f"z = {z}": rate for z, rate in zip(LEVELS, PUBLISHED[statistic], strict=True)}
            rows.append({"Statistic": name, "Solution": "The paper's", "Grouped by": GROUPINGS["earlier_"], **printed})
        for grouping, words in GROUPINGS.items():
            for key, study in solutions.items():
                cells = {f"z = {z}": estimate(own["r"]) for z, own in _rates(study, statistic, grouping).groupby("z")}
                rows.append({"Statistic": name, "Solution": key, "Grouped by": words, **cells, "Seeds": study.seeds})
    return pd.DataFrame(rows)


RATES_BY_STATE = Exhibit(
    "dspg",
    "Table 1",
    "The interest rate in each state of productivity",
    "The paper groups each period's r by the next period's z, so the claims do too. Its authors' code also weights "
    "utility by the next period's distribution, where equation 12 has the same period's. All solutions meet the "
    "same shocks, and intervals leave out the sampling error of that path.",
    figure=_panels,
    table=_table,
    claims=(
        Claim(
            f"The mean rate falls as z rises: {MOVEMENT}",
            of(DSPG, lambda study: by_seed(_rates(study, "mean"), lambda own: movement_share(-np.diff(own["r"])))),
            THROUGHOUT,
        ),
        *(
            Claim(
                f"The mean rate at z = {z:.2f} is the paper's: mean r",
                of(DSPG, partial(_mean_at, z=z)),
                within(mean, 0.001),
                mean,
                "The paper's rates come from its authors' code, whose weighting is not equation 12's: see Table 1.",
            )
            for z, mean in zip(LEVELS, PUBLISHED["mean"], strict=True)
        ),
        Claim(
            "The rate varies as much within a state: its standard deviation, averaged over the states",
            of(DSPG, lambda study: _rates(study, "sd").groupby("seed")["r"].mean()),
            within_factor(MEAN_SD, 2),
            MEAN_SD,
        ),
    ),
    columns=2,
)

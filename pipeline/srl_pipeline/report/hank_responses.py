"""HANK's impulse responses under each recipe, beside the linear solution's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.intervals import estimate
from srl_pipeline.report.panels import curve
from srl_pipeline.report.results import Reading, Study
from srl_pipeline.report.statistics import by_seed
from srlcore.plots.names import named
from srlcore.plots.panel import Panel, Quote

# From sequence-jacobian 1.0.0 on 200 wealth points: impact responses per unit of log z or of the monetary shock.
LINEAR_IMPACTS = {
    ("z", "inflation"): -0.143,
    ("z", "Y"): 0.915,
    ("monetary_shock", "inflation"): -1.46,
    ("monetary_shock", "Y"): -0.75,
}
NAMES = {"z": "log z", "monetary_shock": "the monetary shock", "inflation": "Inflation", "Y": "Log output"}

EXHIBITS = Exhibits("evidence")


def _solutions(reading: Reading) -> dict[str, Study]:
    studies = {f"{study.recipe} recipe": study for study in reading.each_recipe("hank")}
    return studies | ({"prices alone": reading.study("hank_prices")} if reading.has("hank_prices") else {})


def _linear(studies: list[Study]) -> dict[tuple[str, str], float | None]:
    """For the shocks that move. The linear responses hold at the paper's calibration only."""
    moving, is_papers = set(studies[0].table("responses")["shock"]), not any(one.recalibrations() for one in studies)
    return {pair: impact if is_papers else None for pair, impact in LINEAR_IMPACTS.items() if pair[0] in moving}


def _response(study: Study, shock: str, variable: str) -> pd.DataFrame:
    """In the units of LINEAR_IMPACTS: productivity and output in logs."""
    rows = study.table("responses").query("shock == @shock")
    per_log = rows["seed"].map(study.values("mean_z")) if shock == "z" else 1
    level = rows["seed"].map(study.values("mean_Y")) if variable == "Y" else 1
    return rows.assign(response=rows[variable] * per_log / level)


@EXHIBITS.figure("HANK responses", "Impulse responses beside the linear ones", columns=2)
def hank_responses(reading: Reading) -> list[Panel]:
    """The bands are across seeds, and each run's table has its own standard errors. Under the published recipe
    households see q, w and the monetary shock. Where the figure has "prices alone", they see only q and w. The
    untrained policy's numbers are slopes in its simulation.
    """
    studies = _solutions(reading)
    return [
        Panel(
            f"{named(variable)} after a rise in {NAMES[shock]}",
            "Periods since the shock",
            f"{NAMES[variable]} per unit of shock",
            pd.concat(
                curve(_response(study, shock, variable), "t", "response", name) for name, study in studies.items()
            ),
            quotes=() if linear is None else (Quote(linear, label="linear, on impact"),),
        )
        for (shock, variable), linear in _linear(list(studies.values())).items()
    ]


@hank_responses.add_table
def _impacts(reading: Reading) -> Iterator[Row]:
    studies, start = _solutions(reading), reading.under("untrained")
    for (shock, variable), linear in _linear(list(studies.values())).items():
        row: Row = {"Impact": f"{NAMES[variable]} per unit of {NAMES[shock]}"}
        for name, study in studies.items():
            row[name.capitalize()] = estimate(_response(study, shock, variable).query("t == 0")["response"])
        if start.has("hank"):
            slope = partial(_slope, shock=shock, variable=variable)
            row["Untrained"] = estimate(by_seed(start.study("hank").table("simulation"), slope))
        yield row if linear is None else row | {"Linear (sequence-jacobian's)": linear}


def _slope(rows: pd.DataFrame, shock: str, variable: str) -> float:
    rows = rows.assign(z=np.log(rows["z"]), Y=np.log(rows["Y"]))
    terms = rows[["z", "monetary_shock"]].assign(square=rows["z"] ** 2, constant=1.0)
    return float(np.linalg.lstsq(terms, rows[variable])[0][terms.columns.get_loc(shock)])
